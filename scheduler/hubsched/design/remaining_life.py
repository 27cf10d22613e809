"""A reference that gives a unit up does so from the start, although it could run it to its end."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from hubsched_model import NO_ANSWER, Limits, optimise

from ..finance.accounts import Accounts
from ..finance.terms import Terms
from ..inputs import SiteFile
from ..inputs.site_file.bought import bought_units
from ..results.digits import counted, listed, money
from ..results.findings import Finding
from ..results.summary import SLIGHT_SHARE

_LIMITS = Limits(gap=0.001, seconds=60, effort_s=5)
"""The estimate only words a caution, so it gets little work."""
_USABLE_GAP = 0.01


def remaining_life_findings(
    terms: Terms,
    site_file: SiteFile,
    reference: Accounts,
    present_value: float,
    *,
    has_time: bool,
) -> Iterator[Finding]:
    """The reference is on the design's days, since a solve of the whole year takes too long."""
    units = bought_units(site_file) | bought_units(reference.inputs.site_file)
    gone = {name: unit for name, unit in units.items() if name not in reference.design.plant.sizes}
    left_years = {n: years for n, unit in gone.items() if (years := unit.entry.remaining_years)}
    if not left_years:
        return
    names = [name for name, unit in gone.items() if (unit.mode_of or name) in left_years]
    years, currency = max(left_years.values()), site_file.document.currency
    lives = listed([f"{name} ({counted(n, 'year')} left)" for name, n in left_years.items()])
    effect = "The saving in those years and the net present value may therefore be overstated."
    if has_time and (kept := _with_units(reference, names)):
        saving = reference.running_cost - kept.running_cost
        if saving <= SLIGHT_SHARE * abs(reference.running_cost):
            return
        value = present_value - _present_saving(terms, reference, kept, years)
        effect = (
            f"The saving is therefore overstated by up to {money(saving, currency)} a year in "
            f"that time, and the net present value may be as low as {money(value, currency)}."
        )
    text = f"The reference plant does without {lives} from the start. {effect}"
    yield Finding("reference_gives_up", "caution", text)


def _with_units(reference: Accounts, names: list[str]) -> Accounts | None:
    """Operate the reference with these units too. One that is given may not know them."""
    design, candidates = reference.design, reference.design.site.candidates
    if not candidates.keys() >= set(names):
        return None
    sizes = {**design.sizing.sizes, **{name: candidates[name].greatest for name in names}}
    site = replace(design.site.with_sizes(sizes), demand_margin=None, firm_supply=None)
    try:
        kept, bound = optimise.design(site, design.periods, _LIMITS, lambda: 0.0)
    except NO_ANSWER:
        return None
    is_proven = kept.objective - bound <= _USABLE_GAP * abs(kept.objective)
    kept = replace(kept, start_costs_between_days=design.start_costs_between_days)
    return Accounts(reference.inputs, kept) if is_proven else None


def _present_saving(terms: Terms, without: Accounts, kept: Accounts, years: float) -> float:
    by_price = {price: cost - kept.costs[price] for price, cost in without.costs.items()}
    level = without.running_cost - kept.running_cost - sum(by_price.values())
    savings = level * terms.trend(None)
    for price, saving in by_price.items():
        savings += saving * terms.trend(price.name)
    shares = (years + 1 - np.arange(terms.years + 1)).clip(0, 1)
    return terms.present_value(savings * shares)

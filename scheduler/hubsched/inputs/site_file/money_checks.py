"""The keys of a business case must fit together, and none may be without effect."""

from collections.abc import Iterator

from hubsched_model.contracts import CO2

from ...links.link import Problem
from ...parsing import suggestion
from .bought import Listed, listed_units, uses_cash_flows
from .site_file import SiteFile

_MAX_PRICE_FACTOR = 1e4
_NEEDS_PERIOD = "Give design.interest_rate, and design.years or design.lifetime_years."


def money_problems(site_file: SiteFile) -> Iterator[Problem]:
    yield from _study_problems(site_file)
    design, has_one_rate = site_file.document.design, uses_cash_flows(site_file)
    for unit in listed_units(site_file):
        entry = unit.entry
        problems = [*_purchase_problems(unit)] or [*_terms_problems(site_file, unit)]
        is_bought = unit.is_new or entry.remaining_years is not None
        if has_one_rate and is_bought and entry.interest_rate not in (None, design.interest_rate):
            remedy = "A cash flow is discounted at one rate. Remove this one."
            problems.append(("interest_rate", "differs from design.interest_rate", remedy))
        yield from (((unit.section, unit.key, key), what, fix) for key, what, fix in problems)


def idle_money_problems(site_file: SiteFile) -> Iterator[Problem]:
    """Only a design refuses these, since operation reads no term of a purchase."""
    remedy = (
        "Add remaining_years and its investment if it is bought again, or `paid` if it is new. "
        "Otherwise remove this."
    )
    for unit in _never_bought(site_file):
        for key in ("lifetime_years", "interest_rate", "grant"):
            if getattr(unit.entry, key):
                path = unit.section, unit.key, key
                yield path, "has no effect on a unit that exists and is never bought", remedy


def unspent_investments(site_file: SiteFile) -> list[str]:
    """Name the existing units whose price no design counts."""
    return [unit.key for unit in _never_bought(site_file) if unit.entry.price]


def _never_bought(site_file: SiteFile) -> list[Listed]:
    units = listed_units(site_file)
    return [unit for unit in units if not unit.is_new and unit.entry.remaining_years is None]


def _study_problems(site_file: SiteFile) -> Iterator[Problem]:
    document, design = site_file.document, site_file.document.design
    if design.years and design.interest_rate is None:
        yield ("design", "interest_rate"), "is missing", "A period needs it, such as 0.05."
    elif design.escalation and not design.study_years:
        yield ("design", "escalation"), "has no period to run over", _NEEDS_PERIOD
    traded = [*document.fuels, *document.networks, *document.reserves]
    for name, rise in design.escalation.items():
        path = "design", "escalation", name
        if name == CO2 and name in traded:
            other = "a reserve" if name in document.reserves else "a fuel or network"
            yield path, f"names both the price of CO2 and {other}", "Rename the latter."
        elif name != CO2 and name not in traded:
            kinds = "no fuel, no network, " + ("no reserve, " if document.reserves else "")
            yield path, f"is {kinds}and not {CO2}", suggestion(name, [*traded, CO2])
        elif (factor := (1 + rise) ** ((design.study_years or 1) - 1)) > _MAX_PRICE_FACTOR:
            problem = f"makes the last year's price {factor:,.0f} times the first's"
            yield path, problem, "It is a fraction: 2 % a year is 0.02."


def _purchase_problems(unit: Listed) -> Iterator[tuple[str, str, str]]:
    entry = unit.entry
    given = [key for key in ("paid", "remaining_years") if getattr(entry, key) is not None]
    if unit.mode_of:
        for key in [*given, *(["grant"] if entry.grant else [])]:
            yield (
                key,
                "follows from mode_of",
                f"A mode is bought with {unit.mode_of}. Move it there.",
            )
    elif unit.is_candidate:
        yield from ((key, "applies only to a unit of a fixed size", "Remove it.") for key in given)
    elif len(given) > 1:
        yield "paid", "contradicts remaining_years", "A unit is either new or exists. Keep one."
    elif given == ["paid"] and entry.price is not None:
        yield "paid", "contradicts its investment", "Keep one of them."
    elif given == ["remaining_years"] and entry.price is None:
        yield "remaining_years", "needs the price of a new unit", "Give its investment."


def _terms_problems(site_file: SiteFile, unit: Listed) -> Iterator[tuple[str, str, str]]:
    design, entry = site_file.document.design, unit.entry
    has_life, is_worn = entry.lifetime_years or design.lifetime_years, entry.remaining_years
    needs_life = "Give lifetime_years, here or under design."
    if is_worn is not None and not design.study_years:
        yield "remaining_years", "has no period to end in", _NEEDS_PERIOD
    elif is_worn is not None and not has_life:
        yield "lifetime_years", "is missing", f"The next unit needs a life. {needs_life}"
    elif entry.paid is None:
        return
    elif has_life and entry.interest_rate is None and design.interest_rate is None:
        yield "paid", "has a lifetime but no interest", "Give design.interest_rate, such as 0.05."
    elif not has_life and (design.capital_charge_rate is None or entry.interest_rate is not None):
        yield "lifetime_years", "is missing", f"What was paid is spread over a life. {needs_life}"

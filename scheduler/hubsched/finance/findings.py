"""These verdicts concern what a plant buys, and where it does worse than its reference."""

from collections.abc import Iterator, Mapping
from typing import Any

from hubsched_model.design import Design
from hubsched_model.markets import RESERVE

from ..inputs import SiteFile
from ..inputs.site_file.bought import uses_cash_flows
from ..inputs.site_file.money_checks import unspent_investments
from ..results.digits import counted, energy, listed, mass, money, percent
from ..results.findings import Finding
from ..results.summary import SLIGHT_SHARE
from .accounts import Accounts
from .purchases import Purchase

_LARGE_SHARE = 0.2
"""If reserves earn more of the saving than this, their price may change the decision."""


def purchase_findings(site_file: SiteFile, design: Design) -> Iterator[Finding]:
    if names := unspent_investments(site_file):
        text = (
            f"The investment of {listed(names)} is not counted, since a unit of a fixed size "
            "exists already. Add remaining_years if it is bought again, or give `paid` in place "
            "of the investment if it is new."
        )
        yield Finding("unspent_investment", "caution", text)
    modes = {machine.name for machine in design.site.machines if machine.mode_of}
    for name, unit in design.site.candidates.items():
        if unit.exists and name not in design.sizing.sizes and name not in modes:
            text = (
                f"{name} is not worth buying again. The plant does without it from the start, "
                "and plant.yaml leaves it out."
            )
            yield Finding("given_up", "caution", text, name)
    if (
        site_file.document.design.max_co2_kg_per_year is not None
        and design.site.max_co2_kg_per_year is None
    ):
        text = (
            "On these data the given plant cannot both serve the demand and keep its CO2 cap. It "
            "is operated without the cap, and steered by co2_shadow_price_per_kg."
        )
        yield Finding("co2_cap", "warning", text)


def comparison_findings(
    chosen: Accounts, reference: Accounts, figures: Mapping[str, Any]
) -> Iterator[Finding]:
    """The reference must serve the demand as well as the plant does."""
    if (more_kg := chosen.co2_kg - reference.co2_kg) > max(SLIGHT_SHARE * reference.co2_kg, 1.0):
        text = f"The plant emits {mass(more_kg)} more CO2 a year than its reference."
        yield Finding("more_co2", "caution", text)
    site_file, compared = chosen.inputs.site_file, figures["reference"]
    currency, value = (
        site_file.document.currency,
        figures.get("finance", compared)["net_present_value"],
    )
    yield from _unserved_findings(chosen, reference, currency)
    yield from _reserve_findings(chosen, reference, currency)
    slight = SLIGHT_SHARE * abs(reference.design.total_annual_cost) / (compared["annuity"] or 1.0)
    # Only the discounted payback knows the trends in prices.
    discounted = figures.get("finance", {}).get("discounted_payback_years")
    payback = (compared["payback_years"] or 0.0) if discounted is None else discounted
    dearest, doubts = _dearest_extra(chosen, reference), []
    if value is not None and value < -slight:
        doubts.append(
            f"The plant does not pay: its net present value is -{money(-value, currency)}."
        )
    if dearest and dearest.lifetime_years and payback > dearest.lifetime_years:
        doubts.append(
            f"It takes {counted(payback, 'year')} to pay back, and "
            f"{dearest.unit} lasts {counted(dearest.lifetime_years, 'year')}."
        )
    if doubts:
        yield Finding("poor_return", "caution", " ".join(doubts))
    by_annuities = compared["net_present_value"]
    if not uses_cash_flows(site_file) and abs((value or 0.0) - (by_annuities or 0.0)) > slight:
        text = (
            "The design charges each unit the annuity of its own life and interest, which gives a "
            f"present value of {money(by_annuities, currency)} in place of the cash flow's "
            f"{money(value, currency)}. Set design.years to design for the cash flow."
        )
        yield Finding("own_annuities", "note", text)


def _unserved_findings(chosen: Accounts, reference: Accounts, currency: str) -> Iterator[Finding]:
    for who, other, charge in (
        ("The plant", "its reference", chosen.unserved),
        ("The reference plant", "this plant", reference.unserved),
    ):
        if charge:
            text = (
                f"{who} leaves {energy(charge.annual_kwh)} a year more unserved than {other}. The "
                f"comparison charges it {money(charge.annual_cost, currency)} a year for that "
                "energy, but nothing for the larger units that it would need."
            )
            yield Finding("unserved_charged", "caution", text)


def _reserve_findings(chosen: Accounts, reference: Accounts, currency: str) -> Iterator[Finding]:
    if not chosen.design.site.reserves:
        return
    own, other = (
        -sum(cost for (_, kind), cost in plant.run.annual_costs.items() if kind == RESERVE)
        for plant in (chosen, reference)
    )
    saving, extra = reference.running_cost - chosen.running_cost, own - other
    if saving > SLIGHT_SHARE * abs(reference.running_cost) and extra > _LARGE_SHARE * saving:
        share = percent(extra / saving) if extra < (1 - SLIGHT_SHARE) * saving else "all"
        text = (
            f"Reserves earn {money(extra, currency)} a year more than in the reference, which is "
            f"{share} of the saving. Their markets are small, so more supply can lower the price. "
            "Try a falling one in design.escalation."
        )
        yield Finding("saving_from_reserves", "caution", text)


def _dearest_extra(chosen: Accounts, reference: Accounts) -> Purchase | None:
    """Return the new unit on which the plant spends most beyond its reference."""
    prices = {purchase.unit: purchase.price for purchase in reference.purchases}
    new = (purchase for purchase in chosen.purchases if not purchase.first_year)
    return max(new, key=lambda p: p.price - prices.get(p.unit, 0.0), default=None)

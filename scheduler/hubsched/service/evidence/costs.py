import math
from contextlib import suppress

from typing_extensions import TypedDict

from hubsched_model import Boundary
from hubsched_model.markets import ACTIVATION, IMBALANCE, RESERVE

from ...results.account import EstimateView, ItemView, PeriodCostsView
from ..snapshot import Snapshot
from .ledger import KEY, Ledger
from .totals import ESTIMATES, Item, Leg, Totals

_ORDER_OF_KINDS = (
    *("fuel", "purchase", "sale", IMBALANCE, RESERVE, ACTIVATION),
    *("demand_charge", "fixed_charge", "co2"),
)
"""What others invoice comes before the plant's own costs."""


class PeakView(TypedDict):
    network: str
    charge: str
    period: str
    peak_kw: float
    paid_kw: float | None
    planned_kw: float | None
    cost_per_kw: float


class CostsView(TypedDict):
    currency: str
    until: str | None
    today: PeriodCostsView
    month: PeriodCostsView
    peaks: list[PeakView]


def costs_view(snapshot: Snapshot) -> CostsView:
    site_file, stored = snapshot.setup.site_file, snapshot.memory.get(KEY) or {}
    shown = stored.keys() & {"until", "days", "months"}
    ledger = Ledger.model_validate({key: stored[key] for key in shown})
    today = snapshot.now.astimezone(site_file.zone).date().isoformat()
    return {
        "currency": site_file.document.currency,
        "until": site_file.local(ledger.until) if ledger.until else None,
        "today": period_view(ledger.days.get(today, Totals())),
        "month": period_view(ledger.month(today[:7])),
        "peaks": _peaks(snapshot),
    }


def period_view(totals: Totals) -> PeriodCostsView:
    def estimate(leg: Leg) -> EstimateView:
        return {
            "cost": rounded(totals.cost(leg)),
            "unserved_kwh": round(totals.unserved_kwh[leg], 3),
        }

    def place(line: tuple[str, Item]) -> tuple[int, str, str]:
        name, kind = line[0], line[1].kind
        return (*_ORDER_OF_KINDS, kind).index(kind), kind, name

    return {
        "hours": rounded(totals.hours),
        "measured": rounded(totals.cost("measured")) if totals.hours else None,
        "assumed": totals.assumed,
        "assumed_cost": rounded(sum(item.assumed_cost for item in totals.items.values())),
        "items": [_item_view(*line) for line in sorted(totals.items.items(), key=place)],
        "estimates": {leg: estimate(leg) for leg in ESTIMATES if totals.hours},
    }


def rounded(value: float) -> float:
    return round(value, 6) + 0.0


def _item_view(name: str, item: Item) -> ItemView:
    return {
        "name": name,
        "kind": item.kind,
        "amount": None if item.amount is None else rounded(item.amount),
        "unit": item.unit,
        "cost": rounded(item.cost),
        "assumed_cost": rounded(item.assumed_cost),
    }


def _peaks(snapshot: Snapshot) -> list[PeakView]:
    views = []
    for peak, standing in snapshot.standings:
        planned_kw = None
        if (setpoints := snapshot.setpoints) and peak.column in setpoints.values:
            steps = setpoints.record.steps
            rest = steps.part(steps.index(setpoints.time), steps.steps)
            # After a reload, the plan in force may lack the times of a new charge.
            with suppress(KeyError):
                metered_kw = peak.metered_kw(Boundary.CLOSED, rest, rest)
                billed_kw = metered_kw[peak.periods(rest) == standing.bill]
                planned_kw = round(float(billed_kw.max(initial=0)), 6)
        views.append(
            PeakView(
                network=peak.unit,
                charge=peak.charge.name,
                period=peak.resets,
                peak_kw=round(standing.peak_kw, 6),
                paid_kw=_finite(max(standing.paid_kw(peak.expected_kw), standing.peak_kw)),
                planned_kw=planned_kw,
                cost_per_kw=peak.cost_per_kw,
            )
        )
    return views


def _finite(kw: float) -> float | None:
    """A charge's highest step has no end, which the API shows as None."""
    return round(kw, 6) if math.isfinite(kw) else None

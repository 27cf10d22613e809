import math
from collections.abc import Sequence
from contextlib import suppress

from typing_extensions import TypedDict

from hubsched_model import Boundary

from ..snapshot import Snapshot
from .ledger import ESTIMATES, KEY, Day, Ledger, Leg


class EstimateView(TypedDict):
    cost: float
    unserved_kwh: float


class PeriodCostsView(TypedDict):
    hours: float
    measured: float | None
    assumed: list[str]
    estimates: dict[str, EstimateView]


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
    ledger = Ledger.model_validate({key: stored[key] for key in ("until", "days") if stored})
    today = snapshot.now.astimezone(site_file.zone).date().isoformat()
    return {
        "currency": site_file.document.currency,
        "until": site_file.local(ledger.until) if ledger.until else None,
        "today": _summed([day for date, day in ledger.days.items() if date == today]),
        "month": _summed([day for date, day in ledger.days.items() if date[:7] == today[:7]]),
        "peaks": _peaks(snapshot),
    }


def _summed(days: Sequence[Day]) -> PeriodCostsView:
    def cost(leg: Leg) -> float:
        return round(sum(day.costs[leg] for day in days), 6) + 0.0

    def estimate(leg: Leg) -> EstimateView:
        return {"cost": cost(leg), "unserved_kwh": round(sum(d.unserved_kwh[leg] for d in days), 3)}

    return {
        "hours": round(sum((day.hours for day in days), 0.0), 6),
        "measured": cost("measured") if days else None,
        "assumed": sorted({name for day in days for name in day.assumed}),
        "estimates": {leg: estimate(leg) for leg in ESTIMATES if days},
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

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from typing import Any

from hubsched_model import HOUR, HOURS_PER_YEAR

from ..results.digits import counted, duration, energy, money, rough, whole
from ..results.findings import Finding
from ..results.summary import SLIGHT_SHARE, billed_by_kind, checked_figures, findings_in
from .answer import Answer, Figure
from .design_answer import investment_case
from .operation_answer import saving_case


@dataclass(frozen=True)
class DoneCase:
    number: int
    folder: str
    settings: str
    summary: Mapping[str, Any]

    @property
    def summed(self) -> Mapping[str, Any]:
        return checked_figures(self.summary)

    @property
    def cost(self) -> float:
        return float(self.summed.get("total_annual_cost", self.summed["operating_cost"]))

    @property
    def ratings(self) -> dict[str, str]:
        """A case that an earlier release ran has only its sizes."""
        sizes, units = self.summary.get("sizes", {}), self.summary.get("size_units", {})
        by_size = {name: f"{rough(size)} {units[name]}" for name, size in sizes.items()}
        return dict(self.summary.get("ratings", by_size))

    @property
    def covered(self) -> timedelta:
        start, end = (datetime.fromisoformat(self.summary[key]) for key in ("start", "end"))
        return end - start


def cheapest(done: Sequence[DoneCase]) -> DoneCase | None:
    """A case that sheds demand is cheap for the wrong reason. Currencies are not compared."""
    if len({case.summary["currency"] for case in done}) != 1:
        return None
    return min(done, key=lambda case: (case.summed["unserved_kwh"], case.cost))


def study_answer(done: Sequence[DoneCase], count: int) -> Answer:
    findings = list(_findings(done, count))
    if (best := cheapest(done)) is None:
        headline = "The cases differ in currency, so none is cheapest." if done else "No case ran."
        return Answer(headline, [], "The cases", _ranking(done), "", {}, findings)
    summary, currency, costs = best.summary, best.summary["currency"], _costs(best)
    findings += (replace(f, text=f"Case {best.number}: {f.text}") for f in findings_in(summary))
    if "sizes" in summary:
        period, figures = "a year", investment_case(summary)[1]
        title, choice = f"The plant of case {best.number}", [*best.ratings.items()]
    else:
        period, title, choice = f"in {duration(best.covered)}", "The cases", _ranking(done)
        figures = saving_case(summary)[1] if "comparison" in summary else []
        figures.append(Figure("Operating cost", money(best.cost, currency), period))
        figures.append(Figure("Unserved demand", energy(summary["unserved_kwh"])))
    costs_title = f"Cost by item {period}, {currency}"
    headline = _headline(best, done, period)
    return Answer(headline, figures, title, choice, costs_title, costs, findings)


def _headline(best: DoneCase, done: Sequence[DoneCase], period: str) -> str:
    currency, costliest = best.summary["currency"], max(done, key=lambda case: case.cost)
    named, cost = f"Case {best.number} ({best.settings})", f"{money(best.cost, currency)} {period}"
    if len(done) == 1:
        return f"{named} costs {cost}."
    if best.summed["unserved_kwh"]:
        return f"No case serves all demand. {named} comes closest, and costs {cost}."
    among = " of those that serve all demand" if any(c.cost < best.cost for c in done) else ""
    if (more := costliest.cost - best.cost) <= SLIGHT_SHARE * abs(best.cost):
        return f"{named} costs least{among}: {cost}. No case costs noticeably more."
    return f"{named} costs least{among}: {cost}. The dearest costs {money(more, currency)} more."


def _ranking(done: Sequence[DoneCase]) -> list[tuple[str, str]]:
    return [
        (f"{case.number}: {case.settings}", f"{whole(case.cost)} {case.summary['currency']}")
        for case in sorted(done, key=lambda case: (case.summary["currency"], case.cost))
    ]


def _costs(case: DoneCase) -> dict[str, float]:
    """The items come from the bill, which a design has only if it ran on every step."""
    is_design = "sizes" in case.summary
    repeats = HOURS_PER_YEAR * HOUR / case.covered if is_design else 1.0
    costs = {kind: repeats * cost for kind, cost in billed_by_kind(case.summed).items()}
    costs = costs or {"operation": repeats * case.summed["operating_cost"]}
    rest = case.cost - sum(costs.values())
    return costs | {"capital and upkeep": rest} if is_design and abs(rest) >= 0.5 else costs


def _findings(done: Sequence[DoneCase], count: int) -> Iterator[Finding]:
    cases = counted(count, "case")
    if failed := count - len(done):
        yield Finding("failed_cases", "warning", f"{failed} of {cases} failed.")
    if short := sum(bool(case.summed["unserved_kwh"]) for case in done):
        yield Finding("unserved", "caveat", f"Demand goes unserved in {short} of {cases}.")
    replays = [case for case in done if "sizes" not in case.summary]
    if len({case.covered for case in replays}) > 1:
        yield Finding("unequal_cases", "caveat", "The cases cover periods of different lengths.")
    if len({round(sum(case.summary["stored_change_kwh"].values())) for case in replays}) > 1:
        text = "The cases end with different stored energy, which no cost counts."
        yield Finding("unequal_cases", "caveat", text)

from collections.abc import Iterator, Sequence
from dataclasses import replace

from ..results.data_span import covered
from ..results.digits import counted, duration, energy, money, whole
from ..results.findings import Finding
from ..results.summary import SLIGHT_SHARE, billed_by_kind, findings_in
from .answer import Answer, Figure
from .operation_answer import saving_case
from .study_case import DoneCase
from .study_choice import choice_headline


def cheapest(done: Sequence[DoneCase]) -> DoneCase | None:
    """A case that sheds demand is cheap for the wrong reason. Currencies are not compared."""
    if len({case.currency for case in done}) != 1:
        return None
    return min(done, key=lambda case: (case.summed["unserved_kwh"], case.cost))


def study_answer(done: Sequence[DoneCase], count: int) -> Answer:
    """Designs are compared by what they choose, and replays by what they cost."""
    findings = list(_findings(done, count))
    if done and done[0].is_design:
        return Answer(choice_headline(done), [], "", [], "", {}, [*findings, *_of_cases(done)])
    if (best := cheapest(done)) is None:
        headline = "The cases differ in currency, so none is cheapest." if done else "No case ran."
        return Answer(headline, [], "The cases", _ranking(done), "", {}, findings)
    summary, period = best.summary, f"in {duration(covered(best.summary))}"
    findings += (replace(f, text=f"Case {best.number}: {f.text}") for f in findings_in(summary))
    figures = saving_case(summary)[1] if "comparison" in summary else []
    figures.append(Figure("Operating cost", money(best.cost, best.currency), period))
    figures.append(Figure("Unserved demand", energy(summary["unserved_kwh"])))
    costs = billed_by_kind(summary) or {"operation": best.cost}
    headline, costs_title = _headline(best, done, period), f"Cost by item {period}, {best.currency}"
    return Answer(headline, figures, "The cases", _ranking(done), costs_title, costs, findings)


def _headline(best: DoneCase, done: Sequence[DoneCase], period: str) -> str:
    currency, costliest = best.currency, max(done, key=lambda case: case.cost)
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
        (f"{case.number}: {case.settings}", f"{whole(case.cost)} {case.currency}")
        for case in sorted(done, key=lambda case: (case.currency, case.cost))
    ]


def _findings(done: Sequence[DoneCase], count: int) -> Iterator[Finding]:
    cases = counted(count, "case")
    if failed := count - len(done):
        yield Finding("failed_cases", "warning", f"{failed} of {cases} failed.")
    if short := sum(bool(case.summed["unserved_kwh"]) for case in done):
        yield Finding("unserved", "warning", f"Demand goes unserved in {short} of {cases}.")
    replays = [case for case in done if not case.is_design]
    if len({covered(case.summary) for case in replays}) > 1:
        yield Finding("unequal_cases", "caveat", "The cases cover periods of different lengths.")
    if len({round(sum(case.summary["stored_change_kwh"].values())) for case in replays}) > 1:
        text = "The cases end with different stored energy, which no cost counts."
        yield Finding("unequal_cases", "caveat", text)


def _of_cases(done: Sequence[DoneCase]) -> Iterator[Finding]:
    """Each kind of risk comes once. A reassurance counts only if every case gives the same."""
    alike: dict[tuple[str, str], dict[int, Finding]] = {}
    for case in done:
        for finding in findings_in(case.summary):
            # The study says itself in how many cases demand goes unserved.
            if finding.kind != "unserved":
                by_case = alike.setdefault((finding.kind, finding.severity), {})
                by_case.setdefault(case.number, finding)
    for by_case in alike.values():
        (number, first), *others = by_case.items()
        if len(by_case) == len(done) and len({f.text for f in by_case.values()}) == 1:
            yield replace(first, text=f"Every case: {first.text}") if others else first
        elif first.severity != "clear":
            more = f", like {counted(len(others), 'other')}" if others else ""
            yield replace(first, text=f"Case {number}{more}: {first.text}")

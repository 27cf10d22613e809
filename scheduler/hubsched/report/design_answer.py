from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

from ..results.digits import money, named_or_counted
from ..results.findings import Finding
from ..results.run import Run
from ..results.summary import checked_figures, findings_in
from .answer import Answer
from .investment_case import investment_case
from .tables import cost_by_kind

_SAYS_UNSERVED = "unserved", "no_plant_serves"


def design_answer(run: Run, summary: Mapping[str, Any]) -> Answer:
    worth, figures = investment_case(summary)
    is_short = bool(checked_figures(summary)["unserved_kwh"])
    shortfall = " It does not serve all demand." if is_short else ""
    return Answer(
        headline=f"{_decision(summary)} {worth}{shortfall}",
        figures=figures,
        choice_title="The plant",
        choice=list(_units(run, summary)),
        costs_title=f"Annual cost by item, {summary['currency']}",
        costs=cost_by_kind(run.year or run),
        findings=_with_one_shortfall(findings_in(summary)),
        # Beside demand that goes unserved anyway, the operated weeks' would be a second total.
        later_kinds=("unserved_as_operated",) if is_short else (),
    )


def _decision(summary: Mapping[str, Any]) -> str:
    given, price = summary.get("given", []), money(summary["investment"], summary["currency"])
    new = named_or_counted([name for name in summary["built"] if name not in given], "unit")
    if new and given:
        return f"Add {new} to the given plant, for {price} in all."
    if new:
        return f"Build {new} for {price}."
    return f"The given plant is an investment of {price}." if given else "Build nothing new."


def _units(run: Run, summary: Mapping[str, Any]) -> Iterator[tuple[str, str]]:
    new, ratings = summary["built"], summary["ratings"]
    yield from ((name, ratings[name]) for name in new)
    yield from ((f"{name} (exists)", text) for name, text in ratings.items() if name not in new)
    for name, candidate in run.design.site.candidates.items() if run.design else ():
        if candidate.exists and name not in ratings:
            yield f"{name} (exists)", "not kept"


def _with_one_shortfall(findings: list[Finding]) -> list[Finding]:
    """What goes unserved of each good, and the remedy, make one statement."""
    parts = [finding for kind in _SAYS_UNSERVED for finding in findings if finding.kind == kind]
    others = [finding for finding in findings if finding.kind not in _SAYS_UNSERVED]
    text = " ".join(finding.text for finding in parts)
    return [replace(parts[0], text=text), *others] if parts else others

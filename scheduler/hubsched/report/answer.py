from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from ..results.digits import counted, energy
from ..results.findings import Finding, gravest_first
from ..results.summary import checked_figures

_MAX_ITEMS, _MAX_FIRST_RISKS = 7, 4
_MARK_BY_SEVERITY = {
    "critical": "warning",
    "warning": "warning",
    "caution": "caution",
    "caveat": "caution",
    "clear": "clear",
}


class Figure(NamedTuple):
    label: str
    value: str
    remark: str = ""


class Bar(NamedTuple):
    label: str
    value: float
    start_percent: float
    width_percent: float


@dataclass(frozen=True)
class Answer:
    headline: str
    figures: Sequence[Figure]
    choice_title: str
    choice: Sequence[tuple[str, str]]
    """The choice names and describes each unit of the plant, or each alternative."""
    costs_title: str
    costs: Mapping[str, float]
    findings: Sequence[Finding]
    later_kinds: Collection[str] = ()
    """Findings of these kinds are left to the section on risks."""

    @property
    def first_risks(self) -> list[tuple[str, str]]:
        findings = [finding for finding in self.findings if finding.kind not in self.later_kinds]
        return replace(self, findings=findings).risks[:_MAX_FIRST_RISKS]

    @property
    def risks(self) -> list[tuple[str, str]]:
        """Give each risk's mark and text. Notes and shortfalls have lists of their own."""
        return [
            (_MARK_BY_SEVERITY[finding.severity], finding.text)
            for finding in gravest_first(self.findings)
            if finding.severity != "note" and finding.kind != "shortfall"
        ]

    @property
    def risk_figure(self) -> Figure:
        marks = [mark for mark, _ in self.risks]
        counts = [counted(marks.count(m), m) for m in ("warning", "caution") if m in marks]
        gravest, *lesser = counts or ["none found"]
        return Figure("Risks", gravest, f"besides {lesser[0]}" if lesser else "")

    @property
    def cost_bars(self) -> list[Bar]:
        """The largest cost comes first, and revenue points to the left."""
        items = sorted(self.costs.items(), key=lambda item: -abs(item[1]))
        if len(items) > _MAX_ITEMS:
            rest = sum(cost for _, cost in items[_MAX_ITEMS - 1 :])
            items = [*items[: _MAX_ITEMS - 1], ("all other items", rest)]
        items.sort(key=lambda item: -item[1])
        costs = [0.0, *(cost for _, cost in items)]
        scale = 100 / (max(costs) - min(costs) or 1)
        return [
            Bar(label, cost, scale * (min(cost, 0) - min(costs)), scale * abs(cost))
            for label, cost in items
        ]


def shortfall_clause(summary: Mapping[str, Any]) -> str:
    """A headline names the unserved demand, since a cost means little without it."""
    kwh = checked_figures(summary)["unserved_kwh"]
    return f" {energy(kwh)} of demand goes unserved." if kwh else ""

"""What a report's first screen holds."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple

from .digits import counted

_MOST_ITEMS = 7


class Figure(NamedTuple):
    label: str
    value: str
    remark: str = ""


class Risk(NamedTuple):
    level: Literal["warning", "caution", "clear"]
    text: str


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
    """The plant or the alternatives, as names and what there is to say of each."""
    costs_title: str
    costs: Mapping[str, float]
    risks: Sequence[Risk]

    @property
    def risk_figure(self) -> Figure:
        levels = [risk.level for risk in self.risks]
        counts = [
            counted(levels.count(own), own) for own in ("warning", "caution") if own in levels
        ]
        gravest, *others = counts or ["none found"]
        return Figure("Risks", gravest, "".join(f"besides {own}" for own in others))

    @property
    def cost_bars(self) -> list[Bar]:
        """The dearest first. Revenue points to the left."""
        items = sorted(self.costs.items(), key=lambda item: -abs(item[1]))
        if len(items) > _MOST_ITEMS:
            rest = sum(cost for _, cost in items[_MOST_ITEMS - 1 :])
            items = [*items[: _MOST_ITEMS - 1], ("all other items", rest)]
        items.sort(key=lambda item: -item[1])
        costs = [0.0, *(cost for _, cost in items)]
        scale = 100 / (max(costs) - min(costs) or 1)
        return [
            Bar(label, cost, scale * (min(cost, 0) - min(costs)), scale * abs(cost))
            for label, cost in items
        ]

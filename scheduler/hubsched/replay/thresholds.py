import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from hubsched_model import NEGLIGIBLE_KWH

from ..parsing import refusal
from ..results.findings import Finding


@dataclass(frozen=True)
class Thresholds:
    max_cost: float | None = None
    max_unserved_kwh: float | None = None
    min_share: float | None = None

    def check(self, *, compare: bool) -> None:
        for name, value in vars(self).items():
            if value is not None and math.isnan(value):
                raise refusal(f"--{name.replace('_', '-')}", "is not a number", "Give one.")
        if (self.max_unserved_kwh or 0) < 0:
            raise refusal("--max-unserved-kwh", f"is {self.max_unserved_kwh:g}", "Use 0 or more.")
        if self.min_share is not None and not compare:
            raise refusal("--min-share", "needs the comparison", "Add --compare.")

    def findings(self, figures: Mapping[str, Any]) -> list[Finding]:
        return [Finding("threshold", "critical", text) for text in self._missed(figures)]

    def _missed(self, figures: Mapping[str, Any]) -> Iterator[str]:
        cost, unserved_kwh = figures["operating_cost"], figures["unserved_kwh"]
        share = figures.get("share_of_possible_saving")
        if self.max_cost is not None and cost > self.max_cost:
            yield f"The operating cost of {cost:,.2f} is above {self.max_cost:,.2f}."
        if (most := self.max_unserved_kwh) is not None and unserved_kwh > most + NEGLIGIBLE_KWH:
            yield f"{unserved_kwh:,g} kWh are unserved, which is above {most:,g}."
        if self.min_share is not None and (share is None or share < self.min_share):
            value = "is not defined, and so" if share is None else f"of {share:g} is"
            yield f"The share of the possible saving {value} below {self.min_share:g}."

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from ..results.digits import rough
from ..results.summary import checked_figures


@dataclass(frozen=True)
class DoneCase:
    number: int
    folder: str
    values: Mapping[str, str]
    """These are the keys that tell the cases apart."""
    summary: Mapping[str, Any]

    @property
    def settings(self) -> str:
        return as_settings(self.values)

    @property
    def currency(self) -> str:
        return str(self.summary["currency"])

    @property
    def is_design(self) -> bool:
        return "sizes" in self.summary

    @property
    def summed(self) -> Mapping[str, Any]:
        return checked_figures(self.summary)

    @property
    def cost(self) -> float:
        return float(self.summed.get("total_annual_cost", self.summed["operating_cost"]))

    @property
    def ratings(self) -> dict[str, str]:
        """A case that an earlier release ran has only its sizes."""
        if "ratings" in self.summary:
            return dict(self.summary["ratings"])
        sizes, units = self.summary.get("sizes", {}), self.summary.get("size_units", {})
        return {name: f"{rough(size)} {units[name]}" for name, size in sizes.items()}

    @property
    def built(self) -> list[str]:
        """A case that an earlier release ran does not say which of its units are new."""
        return list(self.summary.get("built", self.ratings))


def as_settings(values: Mapping[Any, Any]) -> str:
    return ", ".join(f"{key} = {value}" for key, value in values.items())

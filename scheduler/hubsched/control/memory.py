"""A policy hands its memory from one window to the next, and this is the only codec for it."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import astuple, dataclass, field
from datetime import UTC, datetime
from typing import Any

from hubsched_model import Series, StorageEnd

from ..inputs.site_file.state_codec import series_as_stored, series_from_stored


@dataclass(frozen=True)
class Guide:
    """It says what a unit of a budget is worth later, or how many kW a peak will reach anyway."""

    value: float
    due: datetime


@dataclass(frozen=True)
class EndValues:
    """They say what the state at the end of the window from `start` to `end` is worth."""

    start: datetime
    end: datetime
    storage_ends: Mapping[str, StorageEnd]
    end_on_values: Mapping[str, float]
    penalty_per_kwh: float
    site_digest: str
    """The values, and the machines' gains behind them, hold only for the site that this names."""


@dataclass(frozen=True)
class Memory:
    schedule: Series | None = None
    """The search starts from the last plan, which keeps near-equal plans from flipping units."""
    values_per_kwh: Mapping[str, float] = field(default_factory=dict)
    """Each storage has a running mean of what its energy is worth."""
    gains_per_hour: Mapping[str, float] | None = None
    """Each machine with a costly start earns this by running."""
    end_values: EndValues | None = None
    guides: Mapping[str, Guide] = field(default_factory=dict)
    past_costs: Mapping[str, Sequence[float]] = field(default_factory=dict)
    """The rules keep what each stored good cost in each step of the last week."""
    past_loads_kw: Mapping[str, Sequence[float]] = field(default_factory=dict)
    """Under a demand charge, they also keep what only imports and storages could cover."""

    def guide(self, counter: str) -> float:
        return self.guides[counter].value if counter in self.guides else 0.0


def as_stored(memory: Memory) -> dict[str, Any]:
    """The result is strict JSON, and its keys are part of the state database's format."""
    guides = {name: guide.value for name, guide in memory.guides.items()}
    guides |= {f"{name}@due": guide.due.timestamp() for name, guide in memory.guides.items()}
    return {
        "schedule": memory.schedule and series_as_stored(memory.schedule),
        "values_per_kwh": memory.values_per_kwh,
        "gains_per_hour": memory.gains_per_hour,
        "end_values": memory.end_values and _ends_as_stored(memory.end_values),
        "guides": guides,
        "past_costs": memory.past_costs,
        "past_loads_kw": memory.past_loads_kw,
    }


def from_stored(stored: Mapping[str, Any]) -> Memory:
    """Any key may be missing, since earlier releases stored only some of them."""
    numbers, guides = stored.get("guides", {}), {}
    for key, due_s in numbers.items():
        if (name := key.removesuffix("@due")) != key:
            guides[name] = Guide(numbers.get(name, 0.0), datetime.fromtimestamp(due_s, UTC))
    schedule, ends = stored.get("schedule"), stored.get("end_values")
    return Memory(
        schedule=series_from_stored(schedule) if schedule else None,
        values_per_kwh=stored.get("values_per_kwh", {}),
        gains_per_hour=stored.get("gains_per_hour"),
        end_values=_ends_from_stored(*ends) if ends else None,
        guides=guides,
        past_costs=stored.get("past_costs", {}),
        past_loads_kw=stored.get("past_loads_kw", {}),
    )


def _ends_as_stored(ends: EndValues) -> list[Any]:
    storages = {
        name: [None if math.isinf(number) else number for number in astuple(end)]
        for name, end in ends.storage_ends.items()
    }
    times = ends.start.isoformat(), ends.end.isoformat()
    return [*times, storages, ends.end_on_values, ends.penalty_per_kwh, ends.site_digest]


def _ends_from_stored(
    start: str,
    end: str,
    storages: Mapping[str, Any],
    machines: Mapping[str, float],
    penalty_per_kwh: float,
    site_digest: str,
) -> EndValues:
    ends = {
        name: StorageEnd(*(math.inf if number is None else number for number in numbers))
        for name, numbers in storages.items()
    }
    times = datetime.fromisoformat(start), datetime.fromisoformat(end)
    return EndValues(*times, ends, machines, penalty_per_kwh, site_digest)

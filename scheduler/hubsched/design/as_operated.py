"""A design knows the future, so its plant is also run by the scheduler, which does not."""

from collections.abc import Sequence
from dataclasses import dataclass

from hubsched_model import Limits, Plan, Series
from hubsched_model.design import Design

from ..cores import Pool
from ..inputs import Inputs
from ..progress import Progress
from .clock import Clock


@dataclass(frozen=True)
class Week:
    data: Series
    executed: Plan
    demand_margin: float


@dataclass(frozen=True)
class Operated:
    weeks: Sequence[Week]


class Trials:
    def __init__(
        self, pool: Pool | None, inputs: Inputs, weeks: int | None, limits: Limits, clock: Clock
    ) -> None:
        self._pool = pool

    def begin_hardest(self, design: Design) -> None:
        pass

    def hardest(self, design: Design, progress: Progress) -> Sequence[Week]:
        return ()

    def begin_sample(self, design: Design, year: Design) -> None:
        pass

    def results(self, design: Design, year: Design, progress: Progress) -> Operated | None:
        return None

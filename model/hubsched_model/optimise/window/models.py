from dataclasses import dataclass, field
from datetime import datetime, timedelta

import numpy as np

from ... import Period, Series, Site
from ...milp.template import Template
from ...solve import FirstSteps, WarmStart

_MAX_MODELS = 6
_MAX_EXACT_STEPS = 6
_WHOLE_STEPS_AFTER, _REPAIRED_STEPS = 3, 8
"""So many steps after the executed ones also get whole statuses, and so many more may follow."""
_SETTLED_TIME = timedelta(minutes=90)
"""Steps within this time are solved as the executed ones are, or the next cycle would redo them."""


@dataclass
class Model:
    template: Template
    warm_start: WarmStart = field(default_factory=WarmStart)
    start: datetime | None = None
    _firsts: dict[int, FirstSteps] = field(default_factory=dict)

    def first_steps(self, executed: int, step: timedelta) -> FirstSteps | None:
        """They are kept, since they learn where to branch."""
        settled = max(executed, min(_SETTLED_TIME // step, _MAX_EXACT_STEPS))
        template, whole = self.template, max(executed + _WHOLE_STEPS_AFTER, settled)
        if not 0 < executed <= _MAX_EXACT_STEPS or not template.statuses.size:
            return None
        if executed not in self._firsts:
            statuses, later, _ = np.hsplit(template.statuses, [whole, whole + _REPAIRED_STEPS])
            counts = [step for rows in template.like_machines for step in statuses[rows].T]
            inputs = template.inputs_kw(settled)
            self._firsts[executed] = FirstSteps(statuses.ravel(), later.ravel(), inputs, counts)
        return self._firsts[executed]

    def take_warm_start(self, series: Series) -> WarmStart:
        """Shift it in time, and hand it out only once, since a search that fails leaves nothing."""
        steps = -series.index(self.start or series.start)
        warm_start, self.warm_start, self.start = self.warm_start, WarmStart(), series.start
        if steps and warm_start.relaxed:
            return warm_start.taken_from(*self.template.later(steps))
        return warm_start


class Models:
    def __init__(self, site: Site) -> None:
        self._site, self._models = site, list[Model]()

    def fitting(self, period: Period) -> Model:
        fitting = (model for model in self._models if model.template.fits(period))
        chosen = next(fitting, None) or Model(Template(self._site, period))
        others = [model for model in self._models if model is not chosen]
        self._models = [chosen, *others[: _MAX_MODELS - 1]]
        return chosen

"""Judge whether a reading can be right. This is stricter than the daemon, as a person decides."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from datetime import datetime
from typing import Any, NamedTuple

from hubsched_model import Series

from ...forecast.plug_in.answer import NO_ANSWER
from ...forecast.timeline import Timeline
from ...inputs.site_file.signal_units import full_scale
from ...links.signals import Signal
from ...parsing import RefusedError
from ..setup import Setup
from ..signals import NoDataYetError, reading_of, sentence, share_of_rating, unit_of
from ..tracking import Measurement
from ..tracking.derivation import with_derived
from ..tracking.doubts import doubts
from ..tracking.running import load_columns, running_share
from .result import Verdict

_TINY = 1e-6
"""No sensor resolves less, and a float with its words swapped is often as small."""
_TANK_MARGIN_C = 15.0
_MAX_RATIO_TO_DATA = 3.0


class Judged(NamedTuple):
    value: float | None
    verdict: Verdict
    remark: str


class Judge:
    def __init__(self, setup: Setup, timelines: Mapping[str, Timeline], now: datetime) -> None:
        self._setup, self._timelines, self._now = setup, timelines, now
        start, self._data = setup.steps.floor(now), Series(now, setup.step, 1, {})
        if timelines.keys() >= setup.site_file.columns.keys():
            present = setup.forecaster.issued(timelines, start, 1, NO_ANSWER).window
            self._data = setup.site_file.completed(present)

    def signal(self, name: str, signal: Signal, raw: Any, others: Mapping[str, float]) -> Judged:
        """`others` are the values of the site's other signals."""
        try:
            value = reading_of(self._setup, name, signal, raw, self._data, self._timelines)
        except RefusedError as error:
            is_open = isinstance(error, NoDataYetError)
            return Judged(None, "doubtful" if is_open else "bad", sentence(error))
        if isinstance(picked := signal.picked(raw), float) and 0 < abs(picked) < _TINY:
            return Judged(value, "doubtful", f"is {picked:g}, which is too small for a reading.")
        return self.value(name, value, others)

    def value(self, name: str, value: float, others: Mapping[str, float]) -> Judged:
        if fault := doubts({name: value}, self._setup, self._timelines, self._data).get(name):
            return Judged(value, "bad", f"{fault.problem}. {fault.remedy}")
        if oddity := next(self._oddities(name, value, others), None):
            return Judged(value, "doubtful", f"is {value:g}, {oddity}.")
        share = self._share(name, value)
        return Judged(value, "ok", "" if share is None else f"{100 * share:.0f} % of its rating.")

    def derived(self, values: Mapping[str, float]) -> dict[str, float]:
        whole = with_derived(Measurement(self._now, values), self._setup, {}, self._data)
        return {name: value for name, value in whole.values.items() if name in whole.derived}

    def setpoint_range(self, name: str, signal: Signal) -> list[float]:
        """Return zero and the rating in the signal's `unit`, as far as they are known."""
        values, site_file = [0.0], self._setup.site_file
        with suppress(RefusedError, KeyError):
            values.append(1.0 if name.endswith(".on") else full_scale(site_file, name, self._data))
        with suppress(RefusedError, ZeroDivisionError):
            unit = unit_of(self._setup, name, signal, self._data)
            return [unit.outward(value) for value in values]
        return []

    def _share(self, name: str, value: float) -> float | None:
        return share_of_rating(self._setup, name, abs(value), self._data)

    def _oddities(self, name: str, value: float, others: Mapping[str, float]) -> Iterator[str]:
        service, site_file = self._setup.service, self._setup.site_file
        if name in service.layers:
            tank = service.tanks[service.layers[name]]
            low_c, high_c = sorted((tank.empty_c, tank.full_c))
            if not value or not low_c - _TANK_MARGIN_C <= value <= high_c + _TANK_MARGIN_C:
                yield f"which is unlike a tank of {low_c:g} to {high_c:g} °C"
        if name in self._timelines and name not in site_file.switch_columns:
            known = self._timelines[name].values
            least, greatest = float(known.min()), float(known.max())
            slack = (_MAX_RATIO_TO_DATA - 1) * max(abs(least), abs(greatest))
            lowest = least / _MAX_RATIO_TO_DATA if least > 0 else least - slack
            if slack and not lowest <= value <= greatest + slack:
                yield f"and its data lie between {least:g} and {greatest:g}"
        for machine in self._setup.site.machines:
            if name not in load_columns(machine) or (share := self._share(name, value)) is None:
                continue
            on = others.get(f"{machine.name}.on")
            if on and share < machine.min_load / 2:
                yield f"far below the least load of {machine.name}, which is on"
            if on == 0 and share > running_share(machine, "against_status"):
                yield f"and {machine.name}.on says that it is off"

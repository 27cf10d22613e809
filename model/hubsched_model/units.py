"""A unit makes, stores, trades or takes a good. The model takes these values to be valid."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta
from functools import cached_property, reduce
from typing import Protocol, TypeVar

import numpy as np

from .contracts import NetMetering
from .local_time import Whole
from .markets import Market
from .series import HOUR, Array, Profile, Series

_Price = TypeVar("_Price", float, Array)


@dataclass(frozen=True)
class Candidate:
    """The unit is absent, or its size is chosen between `least` and `greatest`."""

    least: float
    greatest: float
    investment_points: tuple[tuple[float, float], ...]
    """The points (size, cost) ascend and cover the range. The cost is linear between them."""
    capital_charge_rate: float
    """This share of the investment is charged each year."""
    is_discrete: bool = False
    """Only the sizes of the points can be built."""
    exponent: float | None = None
    """The points lie on a scaling law with this exponent, which gives the price between them."""
    is_required: bool = False
    """It has been decided on, and so is never absent."""
    exists: bool = False
    """It stands already. Keeping it means buying it again later, which is no investment now."""

    def investment(self, size: float) -> float:
        sizes, costs = np.transpose(self.investment_points)
        if self.exponent is None:
            return float(np.interp(size, sizes, costs))
        return float(costs[-1] * (size / sizes[-1]) ** self.exponent)


@dataclass(frozen=True, kw_only=True)
class Unit:
    name: str


@dataclass(frozen=True, kw_only=True)
class Sized(Unit):
    size: float | Candidate
    yearly_cost: float = 0.0
    """It is paid only if the unit is built."""
    yearly_cost_per_size: float = 0.0
    size_unit: str

    @property
    def upkeep_per_year(self) -> float:
        return self.yearly_cost + self.yearly_cost_per_size * self.greatest_size

    @property
    def greatest_size(self) -> float:
        return self.size.greatest if isinstance(self.size, Candidate) else self.size


@dataclass(frozen=True, kw_only=True)
class Output:
    good: str
    per_input: Profile
    per_size: float
    offset_kw: float
    can_dissipate: bool
    curve: tuple[tuple[float, float], ...] = ()
    """Its points (input, output) are shares of the size. With a curve, the coefficients are 0."""
    factor: Profile = 1.0
    cost_per_kwh: Profile = 0.0
    """It is paid on all that is produced. A subsidy is negative."""

    def per_size_at(self, load: Array | float, series: Series) -> Array:
        shaped = np.interp(load, *np.transpose(self.curve)) if self.curve else self.per_size
        per_size: Array = series[self.factor] * (series[self.per_input] * load + shaped)
        return per_size

    def running_kw(self, load: Array | float, size_kw: float, series: Series) -> Array:
        return self.per_size_at(load, series) * size_kw + series[self.factor] * self.offset_kw


@dataclass(frozen=True)
class Auxiliary:
    good: str
    kw: float
    per_size: float
    per_input: float = 0.0


@dataclass(frozen=True, kw_only=True)
class Machine(Sized):
    """A limit that does not apply is infinite."""

    size_unit: str = "kW input"
    kind: str
    """The interchangeable copies of one candidate share it."""
    input: str
    outputs: tuple[Output, ...]
    min_load: float
    max_load: float
    running_cost_per_hour: float
    start_cost: float
    start_fuel_kwh: float
    min_up: timedelta
    min_down: timedelta
    ramp_up_kw_per_hour: float
    ramp_down_kw_per_hour: float
    start_max_input_kw: float
    stop_max_input_kw: float
    available: Profile
    must_run: Profile = 0.0
    capacity_fraction: Profile = 1.0
    """It scales `max_load`. Where that leaves less than `min_load`, the machine cannot run."""
    auxiliary: Auxiliary | None = None
    max_starts_per_day: int | None = None
    cold_starts: tuple[tuple[timedelta, float], ...] = ()
    """A start costs this on top, for each of these times off that has been reached."""
    max_up: timedelta | None = None
    mode_of: str | None = None
    """It is another way to run that machine. Both are built, in proportion, or neither."""

    def output(self, good: str) -> Output | None:
        return next((output for output in self.outputs if output.good == good), None)

    @property
    def needs(self) -> list[str]:
        """It cannot run without these fuels and goods."""
        return list(dict.fromkeys([self.input, *([self.auxiliary.good] if self.auxiliary else ())]))

    def auxiliary_kw(self, good: str, input_kw: float | None = None) -> float:
        """It takes this while it runs, at full load if no input is given."""
        if (aux := self.auxiliary) is None or aux.good != good:
            return 0.0
        input_kw = self.max_load * self.greatest_size if input_kw is None else input_kw
        return aux.kw + aux.per_size * self.greatest_size + aux.per_input * input_kw

    @property
    def has_start_costs(self) -> bool:
        return bool(self.start_cost or self.start_fuel_kwh or self.cold_starts)

    def warm_start_cost(self, input_price: _Price) -> _Price:
        return self.start_cost + self.start_fuel_kwh * input_price

    def cold_start_cost(self, off_for: timedelta | None) -> float:
        """It comes on top of the cost of a warm start. None is a very long time."""
        return sum(cost for time, cost in self.cold_starts if off_for is None or off_for >= time)

    def load_limit(self, series: Series) -> Array:
        return self.max_load * series[self.capacity_fraction]

    def full_load_line(self, output: Output, series: Series) -> tuple[Array, Array]:
        """Return the most that it can make, as a slope in its size and an offset in kW."""
        limit = self.load_limit(series)
        # A curve need not rise all the way.
        loads = [limit, *(np.minimum(max(x, self.min_load), limit) for x, _ in output.curve)]
        per_size = reduce(np.maximum, (output.per_size_at(load, series) for load in loads))
        can_run = limit >= self.min_load - 1e-9
        return can_run * per_size, can_run * series[output.factor] * output.offset_kw

    def greatest_output_kw(self, good: str, series: Series) -> Array:
        """The bound holds at any load, and for a candidate at any size."""
        if (output := self.output(good)) is None:
            return np.zeros(series.steps)
        steady_kw = self._steady_kw.get(good)
        return self._greatest_kw(output, series) if steady_kw is None else series[steady_kw]

    @cached_property
    def _steady_kw(self) -> dict[str, float]:
        """These greatest outputs depend on no data, and each window asks for them many times."""
        step = Series(datetime.fromtimestamp(0, UTC), HOUR, 1, {})
        return {
            out.good: float(self._greatest_kw(out, step)[0])
            for out in self.outputs
            if not any(
                isinstance(p, str) for p in (self.capacity_fraction, out.per_input, out.factor)
            )
        }

    def _greatest_kw(self, output: Output, series: Series) -> Array:
        per_size, offset_kw = self.full_load_line(output, series)
        return np.maximum(np.maximum(per_size, 0) * self.greatest_size + offset_kw, 0)


@dataclass(frozen=True, kw_only=True)
class Storage(Sized):
    size_unit: str = "kWh"
    good: str
    max_charge_kw: Profile
    max_discharge_kw: Profile
    charge_efficiency: float
    discharge_efficiency: float
    loss_per_hour: float
    initial_soc: float
    end_soc: float | None
    has_free_start: bool = False
    """A design chooses `initial_soc`."""
    min_soc: float = 0.0
    max_soc: float = 1.0
    max_charge_kw_per_kwh: float = math.inf
    max_discharge_kw_per_kwh: float = math.inf
    wear_cost_per_kwh: float = 0.0
    """It is paid on discharge."""
    required_soc: Profile = 0.0
    """A step must end at this level or above. It yields to demand."""
    loss_kw: Profile = 0.0
    """It is taken at any level. What the storage cannot give counts as a mismatch."""

    @property
    def least_kwh(self) -> float:
        return self.min_soc * self.greatest_size

    @property
    def fullest_kwh(self) -> float:
        return self.max_soc * self.greatest_size

    def within_limits_kwh(self, level_kwh: float) -> float:
        return min(max(level_kwh, self.least_kwh), self.fullest_kwh)

    @property
    def charge_rating_kw(self) -> float:
        return self._rating_kw(self.max_charge_kw, self.max_charge_kw_per_kwh)

    @property
    def discharge_rating_kw(self) -> float:
        return self._rating_kw(self.max_discharge_kw, self.max_discharge_kw_per_kwh)

    def _rating_kw(self, limit_kw: Profile, per_kwh: float) -> float:
        """A limit that varies is no part of it."""
        limit_kw = math.inf if isinstance(limit_kw, str) else limit_kw
        return limit_kw if math.isinf(per_kwh) else min(limit_kw, per_kwh * self.greatest_size)

    def greatest_charge_kw(self, series: Series) -> Array:
        """It can take no more than its whole size in one step."""
        whole_kw = self.greatest_size / series.step_hours + series[self.loss_kw]
        limits_kw = np.minimum(series[self.max_charge_kw], self.charge_rating_kw)
        return np.minimum(limits_kw, whole_kw / self.charge_efficiency)

    def greatest_discharge_kw(self, series: Series) -> Array:
        whole_kw = self.greatest_size / series.step_hours * self.discharge_efficiency
        return np.minimum(series[self.max_discharge_kw], min(self.discharge_rating_kw, whole_kw))

    def change_kwh(self, level_kwh: float, row: Mapping[str, float], hours: float) -> float:
        charge_kw, discharge_kw, loss_kw = (row.get(name, 0.0) for name in self.flow_columns)
        net_kw = charge_kw * self.charge_efficiency - discharge_kw / self.discharge_efficiency
        lost_kwh = max(level_kwh - self.least_kwh, 0.0) * (1 - (1 - self.loss_per_hour) ** hours)
        return float(hours * (net_kw - loss_kw) - lost_kwh)

    @property
    def unmet_weight(self) -> float:
        """An unmet loss weighs more than the demand that its energy could serve or displace."""
        return 1.01 / self.charge_efficiency

    @property
    def flow_columns(self) -> tuple[str, str, str]:
        return f"{self.name}.charge_kw", f"{self.name}.discharge_kw", f"{self.name}.loss_kw"

    def levels_kwh(self, level_kwh: float, schedule: Series) -> Array:
        names, levels_kwh = [name for name in self.flow_columns if name in schedule.columns], []
        for flows_kw in zip(*(schedule[name].tolist() for name in names), strict=True):
            row = dict(zip(names, flows_kw, strict=True))
            level_kwh += self.change_kwh(level_kwh, row, schedule.step_hours)
            levels_kwh.append(level_kwh)
        return np.array(levels_kwh)


@dataclass(frozen=True, kw_only=True)
class Renewable(Sized):
    size_unit: str = "m²"
    good: str
    yield_kw_per_size: Profile
    can_curtail: bool
    m2_per_size: float = 1.0
    """A unit of its size takes this much of a shared area."""

    def potential_kw(self, series: Series) -> Array:
        return self.greatest_size * series[self.yield_kw_per_size]


@dataclass(frozen=True, kw_only=True)
class Network(Unit):
    good: str
    buy_price: Profile
    sell_price: Profile
    max_import_kw: Profile
    max_export_kw: Profile
    co2_kg_per_kwh: Profile = 0.0
    market: Market | None = None
    net_metering: NetMetering | None = None
    """With it, `sell_price` is `buy_price`."""


class Timetable(Protocol):
    def ends_s(self, instants_s: Whole) -> Whole:
        """Return the end of the time that each instant lies in, or 0. Both count from 1970."""


@dataclass(frozen=True, kw_only=True)
class Shiftable(Unit):
    """It takes `energy_kwh` within each of its times, in steps that the plan chooses."""

    good: str
    energy_kwh: float
    min_kw: float
    max_kw: float
    in_one_run: bool
    hours_left: str
    """This column has the hours of whole steps from a step's start to its time's end, or 0."""
    timetable: Timetable = field(compare=False, repr=False)

    @property
    def column(self) -> str:
        return f"{self.name}.demand_kw"

    @property
    def unserved_column(self) -> str:
        """It is a part of its good's unserved demand."""
        return f"{self.name}.unserved_kw"

    def greatest_kw(self, series: Series) -> Array:
        return np.where(series[self.hours_left] > 0, self.max_kw, 0.0)

    def fewest_steps(self, kwh: float, step_hours: float) -> int:
        return math.ceil(kwh / (self.max_kw * step_hours) - 1e-6)

    def owed_kwh(self, done_kwh: float, hours: float, step_hours: float) -> float:
        """Return the amount nearest to the rest that whole steps can take within `hours`."""
        rest_kwh = min(max(self.energy_kwh - done_kwh, 0.0), self.max_kw * hours)
        steps = self.fewest_steps(rest_kwh, step_hours)
        least_kwh, fewer_kwh = (
            step_hours * kw for kw in (steps * self.min_kw, (steps - 1) * self.max_kw)
        )
        if rest_kwh < (least_kwh + fewer_kwh) / 2:
            return fewer_kwh
        return min(max(rest_kwh, least_kwh), steps * step_hours * self.max_kw)

    def due_kwh(self, done_kwh: float, hours: float, step_hours: float) -> float:
        """What is owed only to fill a step is not missed."""
        return min(self.owed_kwh(done_kwh, hours, step_hours), max(self.energy_kwh - done_kwh, 0.0))

    def has_begun(self, done_kwh: float, step_hours: float) -> bool:
        """Say whether a single run is under way. A meter's idle draw is no start."""
        return self.in_one_run and done_kwh > self.min_kw * step_hours / 2

    def unserved_kw(
        self, done_kwh: float, hours: float, taken_kw: list[float], step_hours: float
    ) -> list[float]:
        """Energy is unserved in the step after which the rest of its time cannot take it.

        A later window no longer owes that energy, and so does not count it again.
        """
        left_kwh, lacks_kw = self.due_kwh(done_kwh, hours, step_hours), []
        for kw in taken_kw:
            done_kwh, hours = done_kwh + step_hours * kw, max(hours - step_hours, 0.0)
            rest_kwh = max(left_kwh - step_hours * kw, 0.0)
            left_kwh = min(rest_kwh, self.due_kwh(done_kwh, hours, step_hours))
            lacks_kw.append((rest_kwh - left_kwh) / step_hours)
        return lacks_kw

    def times(self, series: Series) -> list[tuple[int, int]]:
        """Return the first step of each of its times in the series, and the one after its last."""
        left = (series[self.hours_left] / series.step_hours).round()
        goes_on = (left[1:] == left[:-1] - 1) & (left[1:] > 0)
        firsts = np.flatnonzero((left > 0) & ~np.append(False, goes_on))
        lasts = np.flatnonzero((left > 0) & ~np.append(goes_on, False))
        return list(zip(firsts.tolist(), (lasts + 1).tolist(), strict=True))

    def hours_after(self, series: Series) -> float:
        """Its last time goes on for so long after the series."""
        return (
            max(round(series[self.hours_left][-1] / series.step_hours) - 1, 0) * series.step_hours
        )

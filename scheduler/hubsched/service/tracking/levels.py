"""A storage's level is estimated from its gauge and its flows together, by a Kalman filter."""

import math
from datetime import datetime, timedelta

from pydantic import BaseModel

from hubsched_model import HOUR, Storage

from ..setup import Setup

_NOISE_READINGS = 100
"""The gauge's noise is a mean over about so many readings."""
_NOISE_BAND = 4.0
"""A difference of more than so many standard deviations is no noise."""
_DRIFT_MEMORY = timedelta(days=7)
_FLOW_METER_ERROR = 0.01


class Gauge(BaseModel):
    """It compares each reading with the one before, and with what has flowed between them."""

    time: datetime
    read_kwh: float
    flowed_kwh: float = 0.0
    is_metered: bool = True
    """Meters, and not the plan, have told of all that has flowed since the reading."""
    surprise_kwh: float = 0.0
    """The flows left this much of the last change unexplained."""
    covariance_kwh2: float = 0.0
    count: int = 0
    gain: float = 1.0
    interval_hours: float = 0.0
    unexplained_kwh: float = 0.0
    turnover_kwh: float = 0.0
    """These two sum up the last days on which the flows were metered."""

    @property
    def noise_kwh(self) -> float:
        """Noise makes each surprise undo the one before, which a wrong flow does not."""
        return math.sqrt(max(-self.covariance_kwh2, 0.0))

    @property
    def band_kwh(self) -> float:
        return _NOISE_BAND * self.noise_kwh

    def has_drifted(self, setup: Setup, storage: Storage, flow_kw: float) -> bool:
        """The present flow may have begun at any time between the last two readings."""
        allowed_kwh = max(
            setup.service.tolerance * storage.greatest_size, _FLOW_METER_ERROR * self.turnover_kwh
        )
        return (
            abs(self.unexplained_kwh) > allowed_kwh + self.band_kwh + flow_kw * self.interval_hours
        )

    def read(self, setup: Setup, storage: Storage, time: datetime, level_kwh: float) -> None:
        passed, surprise_kwh = time - self.time, level_kwh - self.read_kwh - self.flowed_kwh
        # Over a longer time, the errors of the flows would pass for noise.
        is_close = passed < setup.step / 2
        if is_close:
            self.count = min(self.count + 1, _NOISE_READINGS)
            product = surprise_kwh * self.surprise_kwh
            greatest = (setup.service.tolerance * storage.greatest_size) ** 2
            product = min(max(product, -greatest), greatest)
            self.covariance_kwh2 += (product - self.covariance_kwh2) / self.count
        kept = math.exp(-max(passed / _DRIFT_MEMORY, 0.0))
        self.unexplained_kwh = kept * self.unexplained_kwh + self.is_metered * surprise_kwh
        self.turnover_kwh = kept * self.turnover_kwh + self.is_metered * abs(self.flowed_kwh)
        self.time, self.read_kwh, self.surprise_kwh = time, level_kwh, is_close * surprise_kwh
        self.flowed_kwh, self.is_metered = 0.0, True
        self.interval_hours = min(passed, setup.lifetimes.usual) / HOUR


class StorageTrack(BaseModel):
    level_kwh: float
    moved_kwh: float = 0.0
    """The present step's flows have added this so far."""
    drift_kwh: float = 0.0
    """Measurements have added this since the plan was made."""
    gauge: Gauge | None = None

    def flow(self, storage: Storage, kwh: float, metered_kwh: float | None) -> float:
        """Return by how much the estimate has moved."""
        before_kwh, self.level_kwh = self.level_kwh, self.within(storage, self.level_kwh + kwh)
        if self.gauge:
            self.gauge.flowed_kwh += kwh if metered_kwh is None else metered_kwh
            self.gauge.is_metered &= metered_kwh is not None
        return self.level_kwh - before_kwh

    def read(self, setup: Setup, storage: Storage, time: datetime, level_kwh: float) -> None:
        """A gauge that has shown no noise is believed as it stands."""
        if (gauge := self.gauge) is None:
            self.level_kwh, self.gauge = level_kwh, Gauge(time=time, read_kwh=level_kwh)
            return
        hours = max((time - gauge.time) / HOUR, 0.0)
        gauge.read(setup, storage, time, level_kwh)
        miss_kwh, step_hours = level_kwh - self.level_kwh, setup.step / HOUR
        if abs(miss_kwh) >= gauge.band_kwh:
            gauge.gain = 1.0
        else:
            rating_kw = max(storage.charge_rating_kw, storage.discharge_rating_kw)
            error_kw = setup.service.tolerance * min(rating_kw, storage.greatest_size / step_hours)
            # A flow's error is taken to last for a step. The variances are in units of the noise.
            variance = gauge.gain + error_kw**2 * hours * step_hours / gauge.noise_kwh**2
            gauge.gain = variance / (1 + variance)
        self.level_kwh = level_kwh - (1 - gauge.gain) * miss_kwh

    def within(self, storage: Storage, level_kwh: float) -> float:
        """Only a measurement puts a level outside its limits; an estimate never does."""
        least_kwh = min(self.level_kwh, storage.least_kwh)
        return min(max(level_kwh, least_kwh), max(self.level_kwh, storage.fullest_kwh))

    def at_step_start(self, storage: Storage, share_left: float) -> float:
        """Return the level from which a plan for the whole step also fits the rest of it."""
        now_kwh, least_kwh, fullest_kwh = self.level_kwh, storage.least_kwh, storage.fullest_kwh
        if not least_kwh <= now_kwh <= fullest_kwh:
            return now_kwh
        first_kwh = min(now_kwh - self.moved_kwh, least_kwh + (now_kwh - least_kwh) / share_left)
        first_kwh = max(first_kwh, fullest_kwh - (fullest_kwh - now_kwh) / share_left)
        return self.within(storage, first_kwh)

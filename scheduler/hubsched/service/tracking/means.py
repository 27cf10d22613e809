from datetime import datetime, timedelta

from pydantic import BaseModel


class StepMean(BaseModel):
    """It weighs a step's readings by time: each holds until the next."""

    value: float
    since: datetime
    """The latest reading has held from then on. The first holds from the step's start."""
    value_seconds: float = 0.0
    seconds: float = 0.0
    is_read: bool = True
    """It is not while a reading from before the step is all that it has."""

    def add(self, time: datetime, value: float) -> None:
        held_s = max((time - self.since).total_seconds(), 0.0)
        self.value_seconds += self.value * held_s
        self.seconds += held_s
        self.is_read = True
        self.value, self.since = value, self.since + timedelta(seconds=held_s)

    def until(self, end: datetime) -> float:
        held_s = max((end - self.since).total_seconds(), 0.0)
        if not self.seconds:
            return self.value
        return (self.value_seconds + self.value * held_s) / (self.seconds + held_s)

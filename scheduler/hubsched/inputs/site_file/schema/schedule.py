from datetime import timedelta

from pydantic import ValidationInfo, field_validator

from hubsched_model import whole_steps

from ....parsing import RefusedError, Section, fields as f

MAX_WINDOW_STEPS = 100_000


class LongerStep(Section):
    after: f.PositiveDuration
    step: f.PositiveDuration


class Schedule(Section):
    step: f.PositiveDuration
    horizon: f.PositiveDuration
    every: f.PositiveDuration | None = None
    longer_steps: list[LongerStep] = []
    """Released site files may have this key, which has no effect."""
    open_end: f.Flag = False

    @field_validator("horizon")
    @classmethod
    def _sensible_length(cls, horizon: timedelta, info: ValidationInfo) -> timedelta:
        if whole_steps(horizon, info.data.get("step", horizon)) > MAX_WINDOW_STEPS:
            raise RefusedError(f"has over {MAX_WINDOW_STEPS:,} steps", "Shorten it.")
        return horizon

    @field_validator("every")
    @classmethod
    def _within_horizon(cls, every: timedelta | None, info: ValidationInfo) -> timedelta | None:
        if every and every > info.data.get("horizon", every):
            raise RefusedError("is longer than the horizon", "Shorten it, or look further ahead.")
        return every

"""The steps and the horizon."""

from datetime import timedelta
from itertools import pairwise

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

    @field_validator("longer_steps")
    @classmethod
    def _lengthening(cls, stages: list[LongerStep], info: ValidationInfo) -> list[LongerStep]:
        if not stages or "step" not in info.data:
            return stages
        step = info.data["step"]
        if any(stage.step % step for stage in stages):
            remedy = f"Use multiples of {f.duration_text(step)}."
            raise RefusedError("has a step that is not made of whole steps", remedy)
        if any(a.after >= b.after or a.step >= b.step for a, b in pairwise(stages)):
            raise RefusedError("must rise in after and in step", "List them from near to far.")
        if stages[0].after < (info.data.get("every") or step):
            remedy = "Let the first `after` be at least `every`."
            raise RefusedError("begins within what is executed", remedy)
        return stages

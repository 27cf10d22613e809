from collections.abc import Mapping
from datetime import datetime
from typing import Any

from hubsched_model import Limits

from ..inputs import SolverOptions, limits_of
from ..parsing import refusal, suggestion

_SOLVING = SolverOptions._fields
_OPTIONS = {
    "design": ("full", "typical_days", "operated_weeks", *_SOLVING),
    "replay": ("forecast", "history", "start", "end", "compare", "bids", *_SOLVING),
}


def checked_options(
    command: str, options: Mapping[str, Any], workers: int | None, cluster: str | None
) -> dict[str, Any]:
    """Return the options that are given, as values that can be sent to a worker."""
    if command not in _OPTIONS:
        raise refusal("--run", f"is {command!r}", suggestion(command, _OPTIONS))
    if workers is not None and (cluster or workers < 1):
        raise refusal("--workers", f"is {workers}", "Use 1 or more, and only without --cluster.")
    given = {key: v for key, v in options.items() if v is not None and v is not False}
    for key in given.keys() - _OPTIONS[command]:
        problem = f"is no option of a {command}"
        raise refusal(f"--{key.replace('_', '-')}", problem, "Leave it out, or change --run.")
    if callable(given.get("forecast")):
        remedy = "Install it as an entry point, and name it in the site's forecast.forecaster."
        raise refusal("--forecast", "is an object, which the workers cannot be sent", remedy)
    limits_of(SolverOptions(given.get("gap"), given.get("time_limit")), Limits(0, 1))
    return {key: v.isoformat() if isinstance(v, datetime) else v for key, v in given.items()}

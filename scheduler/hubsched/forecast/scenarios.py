"""Scenarios show the ways in which a price may turn out."""

import numpy as np

from hubsched_model import DAY, Array, Series
from hubsched_model.local_time import DAY_S

from .timeline import Timeline

_DAYS = 200


def paths_around(window: Series, line: Timeline, column: str) -> Array:
    """Add to the forecast how each past day differed from the day before it."""
    step_s = int(window.step.total_seconds())
    is_open = np.isnan(line.on_steps(window.starts_s, step_s, least=False))
    first = -(-(window.end - window.start) // DAY)
    past = np.array(
        [
            line.on_steps(window.starts_s - back * DAY_S, step_s, least=False)
            for back in range(first, first + _DAYS)
        ]
    )
    changes = past[:-1] - past[1:]
    changes = changes[np.isfinite(changes).all(axis=1)]
    paths: Array = window[column] + is_open * (changes if changes.size else np.zeros((1, 1)))
    return paths

"""Longer steps are taken apart where holding one input through them slows a ramp that matters."""

import numpy as np

from .. import Array

_PARTS = 4


def finer_spans(spans: tuple[int, ...], gains: Array, slack: float) -> tuple[int, ...]:
    """Splits the steps with the largest `gains`, until the rest sum to `slack` at most.

    All others of their lengths are split too, so that the next window can use the same model.
    """
    order = np.argsort(gains, kind="stable")
    tight = order[np.cumsum(gains[order]) > slack].tolist() if spans else []
    lengths = {spans[max(t - back, 0)] for t in tight for back in (0, 1)}
    return tuple(part for span in spans for part in (_parts(span) if span in lengths else [span]))


def _parts(span: int) -> list[int]:
    return [part.size for part in np.array_split(range(span), min(span, _PARTS))]

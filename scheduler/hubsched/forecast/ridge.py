"""Cross-validation sets a ridge regression's penalty, and shows its errors on unseen data."""

import numpy as np
from numpy.typing import NDArray

from hubsched_model import Array

_PENALTIES = np.geomspace(0.001, 10, 9)


def ridge_fits(features: Array, wanted: Array, counts: Array, folds: NDArray[np.bool_]) -> Array:
    """Return the weights and intercept without each fold in turn, and last those with all."""
    spreads = np.where(np.ptp(features, axis=0) > 1e-9, features.std(axis=0), np.inf)
    means = features.mean(axis=0)
    samples = np.column_stack([(features - means) / spreads, np.ones(wanted.size), wanted])
    samples *= np.sqrt(counts)[:, None]
    # All fits share these sums of products, which are most of the work.
    held = np.array([part.T @ part for part in (samples[fold] for fold in folds)])
    whole = held.sum(axis=0)
    seen = np.array([*(whole - held), whole])
    penalised = np.diag(np.append(np.ones(spreads.size), 0.0)) * seen[:, -2:-1, -2:-1]

    def solved(penalty: float) -> Array:
        return np.linalg.solve(seen[:, :-1, :-1] + penalty * penalised, seen[:, :-1, -1:])[..., 0]

    def held_out_error(penalty: float) -> float:
        misses = np.pad(solved(penalty)[:-1], ((0, 0), (0, 1)), constant_values=-1.0)
        return float(np.einsum("fi,fij,fj", misses, held, misses))

    fits = solved(min(_PENALTIES, key=held_out_error))
    weights = fits[:, :-1] / spreads
    return np.column_stack([weights, fits[:, -1] - weights @ means])

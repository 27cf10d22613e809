"""Fit a storage's efficiencies and loss, so that its metered flows give its measured levels."""

from dataclasses import dataclass

import numpy as np

from hubsched_model import Array, Storage, Whole
from hubsched_model.local_time import DAY_S

from ...results.calibration import Estimate, StorageFit
from ...results.digits import listed, rough
from ..record.metering import Metering
from .blocks import (
    BLOCKS,
    fits_without_each_block,
    is_clear,
    jackknife_uncertainty,
    least_squares,
    scatter,
)

KEYS = "charge_efficiency", "discharge_efficiency", "loss_per_hour"
_SPACING_S = 600
_FEWEST_LEVELS, _WHOLE = 2 * BLOCKS, 0.999
_LEAST_JUMP, _JUMP_DEVIATIONS, _MISFIT_OF_FLOWS = 0.02, 6, 0.3
_GAUGE_ERROR = 0.001
"""A level is taken to be known no better than to this share of the size."""
_WIDEST_EFFICIENCY, _LEAST_EFFICIENCY_CHANGE = 0.02, 0.01
_WIDEST_LOSS, _LEAST_LOSS_CHANGE, _SHARE_OF_LOSS = 0.0005, 0.00005, 0.25


@dataclass(frozen=True)
class _Balance:
    """Each level is the first of its stretch, plus the sums since, weighed by the coefficients."""

    times_s: Array
    levels_kwh: Array
    stretches: Whole
    sums: Array
    """Its columns are the kWh charged, less those discharged, less the kWh held times hours."""
    taken_kwh: Array
    """So much was taken by `loss_kw`."""

    def centred(self, values: Array) -> Array:
        """Each stretch has a first level of its own, which this removes from the fit."""
        means = np.bincount(self.stretches, values) / np.bincount(self.stretches)
        return values - means[self.stretches]

    def misfit_kwh(self, coefficients: Array) -> Array:
        return self.centred(self.levels_kwh + self.taken_kwh - self.sums @ coefficients)


def fit_storage(metering: Metering, storage: Storage, notes: list[str]) -> StorageFit | None:
    name = storage.name
    needed = [f"{name}.{quantity}" for quantity in ("soc_kwh", "charge_kw", "discharge_kw")]
    if lacking := [column for column in needed if column not in metering.meters]:
        other = f" One of {name}.net_kw serves for both flows." if lacking != needed[:1] else ""
        notes.append(f"{name} is not fitted: it lacks a meter of {listed(lacking)}.{other}")
        return None
    loss_rate = -np.log1p(-min(storage.loss_per_hour, 1 - 1e-9))
    stated = np.array([storage.charge_efficiency, 1 / storage.discharge_efficiency, loss_rate])
    balance = _balance(metering, storage, stated)
    if balance is None or np.count_nonzero(np.diff(balance.stretches) == 0) < _FEWEST_LEVELS:
        notes.append(
            f"{name} is not fitted: too few levels were read while its flows were metered."
        )
        return None

    terms = [*map(balance.centred, balance.sums.T)]
    misfit_kwh, size_kwh = balance.misfit_kwh(stated), storage.greatest_size or 1.0
    # A gauge that drifts would pass for a loss, unless the levels tell the two apart.
    changes, widths = _solved(
        [*terms, balance.centred(balance.times_s / DAY_S)], misfit_kwh, size_kwh
    )
    if is_clear(changes[-1], widths[-1], _GAUGE_ERROR * size_kwh):
        way = "gains" if changes[-1] > 0 else "loses"
        notes.append(
            f"{name}'s level {way} {rough(abs(changes[-1]))} kWh a day whatever it holds, which "
            "the fit allows for. Check its gauge and `loss_kw`."
        )
    else:
        changes, widths = _solved(terms, misfit_kwh, size_kwh)
    fitted = stated + changes[: len(KEYS)]
    if not (estimates := _estimates(storage, fitted, widths, notes)):
        return None
    levels_kwh = balance.levels_kwh
    modelled_kwh = levels_kwh - misfit_kwh, levels_kwh - balance.misfit_kwh(fitted)
    return StorageFit(estimates, balance.times_s, levels_kwh, *modelled_kwh)


def _balance(metering: Metering, storage: Storage, stated: Array) -> _Balance | None:
    gauge, *meters = (
        metering.meters[f"{storage.name}.{quantity}"]
        for quantity in ("soc_kwh", "charge_kw", "discharge_kw")
    )
    # A level counts at the moment of its reading, since it moves on while the reading holds.
    within = np.flatnonzero(gauge.times_s >= metering.start.timestamp())
    chosen = within[np.unique(gauge.times_s[within] // _SPACING_S, return_index=True)[1]]
    if not chosen.size:
        return None
    times_s, levels_kwh = gauge.times_s[chosen], gauge.values[chosen]
    hours, held_kwh = np.diff(times_s) / 3600, np.maximum(levels_kwh - storage.least_kwh, 0)
    charged, discharged = (hours * meter.means(times_s, _WHOLE) for meter in meters)
    parts = np.column_stack([charged, -discharged, -hours * (held_kwh[1:] + held_kwh[:-1]) / 2])
    steps = np.searchsorted(metering.data.starts_s, times_s[:-1], "right") - 1
    taken_kwh = hours * metering.data[storage.loss_kw][steps]

    # A stretch ends where a flow is unknown, where the gauge jumps, and after a day.
    off_kwh = np.diff(levels_kwh) + taken_kwh - parts @ stated
    known_kwh = off_kwh[~np.isnan(off_kwh)]
    usual_kwh = _JUMP_DEVIATIONS * scatter(known_kwh) if known_kwh.size else 0.0
    limit_kwh = max(_LEAST_JUMP * storage.greatest_size, usual_kwh)
    goes_on = abs(off_kwh) <= limit_kwh + _MISFIT_OF_FLOWS * (charged + discharged)
    goes_on &= np.diff((times_s - times_s[0]) // DAY_S) == 0

    def summed(values: Array) -> Array:
        return np.cumsum(np.append(0.0, np.where(goes_on, values, 0.0)))

    stretches = np.cumsum(np.append(0, ~goes_on))
    sums = np.column_stack([*map(summed, parts.T)])
    return _Balance(times_s, levels_kwh, stretches, sums, summed(taken_kwh))


def _solved(columns: list[Array], targets: Array, size_kwh: float) -> tuple[Array, Array]:
    """Return each coefficient with its uncertainty, which is vast if the data do not fix it."""
    terms = np.column_stack(columns)
    norms = np.maximum(np.linalg.norm(terms, axis=0), 1e-9 * size_kwh)
    terms = terms / norms
    coefficients = least_squares(terms, targets)
    # Without any noise, leaving out a block would not show that two terms cannot be told apart.
    noise_kwh = max(float((targets - terms @ coefficients).std()), _GAUGE_ERROR * size_kwh)
    covariance = np.linalg.inv(terms.T @ terms + 1e-12 * np.eye(norms.size))
    least = 2 * noise_kwh * np.sqrt(abs(np.diag(covariance)))
    widths = np.maximum(jackknife_uncertainty(fits_without_each_block(terms, targets)), least)
    return coefficients / norms, widths / norms


def _estimates(
    storage: Storage, fitted: Array, widths: Array, notes: list[str]
) -> dict[str, Estimate]:
    charging, drawing, rate = fitted.tolist()
    giving, loss = 1 / max(drawing, 1e-9), float(-np.expm1(-np.clip(rate, -1, 20)))
    found = zip(KEYS, (charging, giving, loss), widths[:3] * [1, giving**2, 1], strict=True)
    estimates, undetermined, impossible = {}, [], []
    for key, value, width in found:
        is_loss, stated = key == "loss_per_hour", getattr(storage, key)
        widest = max(_WIDEST_LOSS, _SHARE_OF_LOSS * abs(value)) if is_loss else _WIDEST_EFFICIENCY
        least = _LEAST_LOSS_CHANGE if is_loss else _LEAST_EFFICIENCY_CHANGE
        possible = min(max(value, 0.0 if is_loss else 0.01), 1.0)
        if width > widest:
            undetermined.append(key)
        elif is_clear(value - possible, width, least):
            impossible.append(f"{key} of {value:.3g}")
        else:
            differs = is_clear(possible - stated, width, least)
            estimates[key] = Estimate(stated, possible, float(width), differs)
    if impossible:
        # The same error of a meter is in the other values.
        notes.append(
            f"{storage.name} is not fitted: the record gives a {listed(impossible)}, which cannot "
            "be. Check the scale of its gauge and meters, and its size_kwh."
        )
        return {}
    if undetermined:
        notes.append(
            f"The record does not determine {storage.name}'s {listed(undetermined)}. "
            "That takes more days on which it charges, discharges and rests at different levels."
        )
    return estimates

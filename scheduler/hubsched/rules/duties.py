import numpy as np

from hubsched_model import Array, Series, Storage


def needed_socs(storage: Storage, data: Series) -> Array:
    """Return the level after each step. It includes what will be lost while it cannot charge."""
    needed, hours = data[storage.required_soc].copy(), data.step_hours
    if not (storage.required_soc or storage.loss_kw) or not storage.greatest_size:
        return needed
    gains_kw = storage.greatest_charge_kw(data) * storage.charge_efficiency - data[storage.loss_kw]
    gains, kept = gains_kw * hours / storage.greatest_size, (1 - storage.loss_per_hour) ** hours
    for row in range(data.steps - 2, -1, -1):
        later = max(needed[row + 1] - storage.min_soc, 0.0) - gains[row + 1]
        if later > 0:
            needed[row] = max(needed[row], storage.min_soc + later / (kept or 1.0))
    return np.minimum(needed, storage.max_soc)

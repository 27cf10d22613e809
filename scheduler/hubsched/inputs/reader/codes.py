"""Numbers that publishers write for a missing value."""

import numpy as np

from hubsched_model import Array

_NINES = (
    99.9,
    99.99,
    999,
    999.9,
    999.99,
    9999,
    9999.9,
    9999.99,
    99_999,
    99_999.9,
    999_999,
    9_999_999,
)
_BELOW = [
    -own for own in (99, *_NINES, 777, 888, 6999, 7777, 7999, 8888, 9900, 32_767, 32_768, 2**31)
]
_ABOVE = [*_NINES[2:], 99_999_999, 999_999_999, 32_767, 65_535, 2**31 - 1, 2**32 - 1]
# A 16-bit register's limits in tenths or hundredths.
_BELOW += [-3276.8, -3276.7, -327.68]
_ABOVE += [3276.7, 6553.5, 655.35]
_APART = 2


def likely_codes(values: Array) -> list[float]:
    """Those that stand apart from all the column's other values."""
    is_code = np.isin(values, _BELOW + _ABOVE)
    if not is_code.any():
        return []
    present, others = np.unique(values[is_code]).tolist(), values[~is_code & ~np.isnan(values)]
    if not others.size:
        return [code for code in present if code <= -999]
    least, greatest = others.min(), others.max()
    spread, size = greatest - least, max(abs(greatest), abs(least))

    def is_apart(code: float) -> bool:
        if code > 0:
            return bool(code > greatest + _APART * max(spread, size))
        return bool(code < least - spread or (code <= -999 and least > code / 5))

    return list(filter(is_apart, present))

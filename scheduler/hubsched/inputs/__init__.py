"""Site file and time series in, clean values out."""

from .load import Inputs, load_inputs, read_inputs
from .options import (
    LOOP_LIMITS,
    SolverOptions,
    Time,
    limits_of,
    require_buildable,
    require_fixed_sizes,
    span,
)
from .site_file import SiteFile

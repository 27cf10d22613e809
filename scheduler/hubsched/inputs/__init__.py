"""The site file and the time series are read and checked here."""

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
from .site_file.mapping_tree import SiteSource

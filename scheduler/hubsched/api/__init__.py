"""Each command has a function here.

Each raises InputError for bad input and SolveError when no audited result can be given, and then
writes nothing. The solver and the charts are imported only by the functions that use them.
"""

from .arguments import Data, File, Files, Site, Table
from .live import (
    DEFAULT_LISTEN,
    DEFAULT_SPEED,
    DEFAULT_WAIT_S,
    probe_site,
    serve_site,
    simulate_site,
)
from .reading import (
    DEFAULT_NETWORK,
    check_inputs,
    convert_tariff,
    fit_outputs,
    init_site,
    read_series,
)
from .records import calibrate, export_record, write_account
from .runs import DEFAULT_FORM, bid_day, design_plant, forecast_window, plan_window, replay_period
from .studies import run_demo, run_study

__all__ = [
    "DEFAULT_FORM",
    "DEFAULT_LISTEN",
    "DEFAULT_NETWORK",
    "DEFAULT_SPEED",
    "DEFAULT_WAIT_S",
    "Data",
    "File",
    "Files",
    "Site",
    "Table",
    "bid_day",
    "calibrate",
    "check_inputs",
    "convert_tariff",
    "design_plant",
    "export_record",
    "fit_outputs",
    "forecast_window",
    "init_site",
    "plan_window",
    "probe_site",
    "read_series",
    "replay_period",
    "run_demo",
    "run_study",
    "serve_site",
    "simulate_site",
    "write_account",
]

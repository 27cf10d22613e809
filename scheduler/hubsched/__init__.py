"""These names, and nothing below them, are the public Python API of hubsched."""

from importlib import import_module as _import_module
from importlib.metadata import version as _version
from typing import TYPE_CHECKING

from hubsched_model.errors import SolveError

from .api import (
    bid_day,
    calibrate,
    check_inputs,
    convert_tariff,
    design_plant,
    export_record,
    fit_outputs,
    forecast_window,
    init_site,
    plan_window,
    probe_site,
    read_series,
    replay_period,
    run_demo,
    run_study,
    serve_site,
    simulate_site,
    write_account,
)
from .design.family import FamilyFit
from .forecast.plug_in.protocol import Forecaster
from .inputs.series.inspection import FileSeries
from .inputs.urdb import ConvertedTariff
from .parsing.faults import Fault, InputError
from .results.account import Account
from .results.calibration import Calibration
from .results.result import DayBids, Result
from .service.probe.result import ProbedSignal

if TYPE_CHECKING:
    from .embedding.plan import Plan
    from .embedding.plant import SimulatedPlant
    from .embedding.scheduler import Scheduler

__version__ = _version("hubsched")

__all__ = [
    "Account",
    "Calibration",
    "ConvertedTariff",
    "DayBids",
    "FamilyFit",
    "Fault",
    "FileSeries",
    "Forecaster",
    "InputError",
    "Plan",
    "ProbedSignal",
    "Result",
    "Scheduler",
    "SimulatedPlant",
    "SolveError",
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

_EMBEDDING = {"Plan": "plan", "Scheduler": "scheduler", "SimulatedPlant": "plant"}


def __getattr__(name: str) -> object:
    """These classes load the solver, which the daemon and most commands do without."""
    if name not in _EMBEDDING:
        raise AttributeError(f"module 'hubsched' has no attribute {name!r}")
    return getattr(_import_module(f".embedding.{_EMBEDDING[name]}", __name__), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})

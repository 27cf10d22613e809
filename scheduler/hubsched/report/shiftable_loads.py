"""A good's demand is its fixed demand and what its shiftable loads take or lack."""

import numpy as np

from hubsched_model import NEGLIGIBLE_KWH, Array, Shiftable, Site
from hubsched_model.problem import repeats_per_year

from ..results.digits import energy, percent, rough, whole
from ..results.run import Run
from .tables import Rows

_LEAST_KW = 1e-3


def shiftables_of(plant: Site, good: str) -> list[Shiftable]:
    return [load for load in plant.shiftables if load.good == good]


def fixed_demand_label(plant: Site, good: str, noun: str = "demand") -> str:
    return f"fixed {noun}" if shiftables_of(plant, good) else noun


def fixed_demand_kw(run: Run, good: str) -> Array:
    return np.concatenate([run.plant.demand_kw(good, period.series) for period in run.periods])


def whole_demand_kw(run: Run, good: str) -> Array:
    loads = shiftables_of(run.plant, good)
    shifted_kw = (run.column(load.column) + run.column(load.unserved_column) for load in loads)
    return sum(shifted_kw, fixed_demand_kw(run, good))


def need(load: Shiftable) -> str:
    text = f"{energy(load.energy_kwh)} each time, at up to {rough(load.max_kw)} kW"
    return text + ", in one run" * load.in_one_run


def shiftable_rows(run: Run) -> Rows:
    repeats = repeats_per_year(run.periods) if run.design else 1.0
    hours = repeats * run.covers.step_hours * run.weights
    rows = [["Load", "Good", "Need", "Energy, kWh", "Share of the good's demand", "Hours on"]]
    for load in run.plant.shiftables:
        power_kw, all_kwh = run.column(load.column), float(hours @ whole_demand_kw(run, load.good))
        kwh, hours_on = float(hours @ power_kw), float(hours @ (power_kw > _LEAST_KW))
        share = percent(kwh / all_kwh) if all_kwh > NEGLIGIBLE_KWH else ""
        rows.append([load.name, load.good, need(load), whole(kwh), share, whole(hours_on)])
    return rows

"""A replay and the trial weeks of a design run the scheduler and a simulated plant in this way."""

from functools import partial

from hubsched_model import Series, State
from hubsched_model.optimise import Operator

from ..inputs import SiteFile
from .loop import Loop, Policy
from .memory import Memory
from .outlook import steps_after
from .simulated_plant import SimulatedPlant


def scheduled_loop(
    site_file: SiteFile, data: Series, actual: Series, state: State, scheduler: Policy
) -> Loop:
    """`actual` is the part of `data` to be operated, with the columns that the plant reads."""
    site = site_file.plant
    plant = SimulatedPlant(Operator(site), partial(steps_after, site_file, data))
    memory = Memory(values_per_kwh=site_file.initial_values_per_kwh)
    return Loop(site, actual, state, scheduler, plant, memory)

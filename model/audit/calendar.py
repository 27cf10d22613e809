"""A storage on linked days, followed through every step of the calendar."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ..plan import Design
from ..problem import calendar
from ..site import Storage
from .findings import Checker, Violation


def audit_calendar(storage: Storage, design: Design) -> Iterator[Violation]:
    name, size_kwh, least_kwh = storage.name, storage.greatest_size, storage.least_kwh
    level_kwh = storage.initial_soc * size_kwh
    time = design.periods[0].series.start
    for day, number in enumerate(calendar(design.periods)):
        schedule = replace(design.plans[number].schedule, start=time)
        added_kw = schedule[f"{name}.charge_kw"] * storage.charge_efficiency
        taken_kw = schedule[f"{name}.discharge_kw"] / storage.discharge_efficiency
        levels_kwh = []
        for net_kw in (added_kw - taken_kw).tolist():
            kept = (1 - storage.loss_per_hour) ** schedule.step_hours
            level_kwh = least_kwh + kept * (level_kwh - least_kwh) + schedule.step_hours * net_kw
            levels_kwh.append(level_kwh)
        # Counted from a size below empty, so that rounding over a year is weighed against the size.
        check, raised_kwh = Checker(name, schedule), size_kwh + np.array(levels_kwh)
        yield from check.within(
            "level is out of range",
            raised_kwh,
            size_kwh + least_kwh,
            size_kwh + storage.fullest_kwh,
        )
        if day == design.periods[number].days[0]:
            yield from check.equal(
                "energy is not conserved", schedule[f"{name}.soc_kwh"], levels_kwh
            )
        time = schedule.end
    yield from Checker(name).equal(
        "does not end where it began", size_kwh + level_kwh, (1 + storage.initial_soc) * size_kwh
    )

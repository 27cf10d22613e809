from pathlib import Path

from hubsched_model import DAY

from ...inputs import Time
from ...results.calibration import Calibration
from ..record.history import open_history
from ..record.metering import read_metering
from ..record.period import chosen_period, last_cycle
from .machines import fit_machine
from .restating import keys_to_paste
from .storages import fit_storage

_LONGEST_WITHOUT_PLAN = 35 * DAY


def fit_record(folder: Path, start: Time | None, end: Time | None) -> Calibration:
    """The model is the site file of the last cycle, whatever part of the record is fitted."""
    with open_history(folder) as history:
        plant, zone = last_cycle(history, folder)
        first, last = chosen_period(history, plant.window.series.step, zone, start, end)
        # The last cycle's step may not be over, and readings go on while no plan can be made.
        if end is None and (tracked := history.tracked_until()) and tracked > first:
            last = min(tracked, last + _LONGEST_WITHOUT_PLAN)
        metering = read_metering(history, plant, first, last)
    site_file, notes = metering.site_file, list(metering.notes)
    tried = {unit.name: fit_machine(metering, unit, notes) for unit in site_file.site.machines}
    machines = {name: fits for name, fits in tried.items() if fits}
    storages = {
        unit.name: fit
        for unit in site_file.site.storages
        if (fit := fit_storage(metering, unit, notes))
    }
    first, last = first.astimezone(zone), last.astimezone(zone)
    keys = keys_to_paste(site_file, machines, storages)
    return Calibration(site_file.document.name, first, last, machines, storages, keys, notes)

"""A step's readings are weighed, with derived inputs marked and late peaks in their place."""

from array import array
from collections.abc import Iterable, Iterator, Mapping, Sequence
from datetime import datetime

import numpy as np

from hubsched_model import Site
from hubsched_model.ports import ports

from ..cycles import CycleRecord
from ..lifetimes import Lifetimes
from ..record.derived_inputs import Models
from ..record.meters import Readings
from ..record.weighing import Held, Read, count_read, held_from, weighed
from ..tracking.running import running_share
from .ledger import LatePeak

Row = tuple[float, str, float]


class StepReader:
    def __init__(
        self,
        site: Site,
        records: Iterable[CycleRecord],
        until: datetime,
        lifetimes: Lifetimes,
        late: Sequence[LatePeak],
    ) -> None:
        """`records` are the cycles by whose data the daemon may have derived an input."""
        self._lifetimes, self._late, self._models = lifetimes, late, Models()
        self._moved = {(peak.dated_s, peak.name) for peak in late}
        self._of_machines = {port.column for port in ports(site, "machine")}
        self._of_machines |= {f"{machine.name}.input_kw" for machine in site.machines}
        self._thresholds = {
            f"{m.name}.input_kw": running_share(m, "input") * m.greatest_size for m in site.machines
        }
        for record in records:
            self._models.add(site, record, until)

    def first_held(self, last_readings: Mapping[str, tuple[float, float]]) -> Held:
        held = held_from(last_readings, max((s for s, _ in last_readings.values()), default=0.0))
        unranked = {n: Readings(*np.array([[*own, -1]]).T) for n, own in held.readings.items()}
        held.derived = sorted(n for n, own in self._models.derived(unranked).items() if own.any())
        return held

    def read(
        self, held: Held, rows: Iterable[Row], start: datetime, end: datetime
    ) -> tuple[dict[str, Read], Held]:
        columns, end_s = {name: array("d") for name in self._of_machines}, end.timestamp()

        def noted() -> Iterator[Row]:
            for rank, (time_s, name, value) in enumerate(rows):
                if name in columns and time_s < end_s:
                    columns[name].extend((time_s, value, rank))
                if (time_s, name) not in self._moved:
                    yield time_s, name, value

        readings, after = weighed(held, noted(), start, end, self._lifetimes, self._thresholds)
        fresh = {n: Readings(*np.reshape(own, (-1, 3)).T) for n, own in columns.items() if own}
        flags = self._models.derived(fresh)
        after.derived = sorted({*held.derived} - fresh.keys() | {n for n in flags if flags[n][-1]})
        # What was held stands until the step's first reading.
        stood = {
            n for n in held.derived if n not in fresh or fresh[n].times_s[0] > start.timestamp()
        }
        for name in (stood | {name for name in flags if flags[name].any()}) & readings.keys():
            readings[name] = readings[name]._replace(is_derived=True)
        for peak in self._late:
            if start.timestamp() <= peak.due_s < end_s:
                readings[peak.name] = count_read(peak.dated_s, peak.kw)
        return readings, after

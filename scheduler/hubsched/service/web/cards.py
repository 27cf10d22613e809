"""A card leads with a unit's reading. The plan stands beside it, and is always named as such."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import UTC, datetime

from hubsched_model import Machine, Shiftable, Storage, Unit
from hubsched_model.counters import progress_of
from hubsched_model.ports import Port, ports, ports_of

from ...results.digits import whole
from .. import views
from ..evidence.reasons import machine_views
from ..snapshot import Snapshot
from ..tracking.running import draws

LEAST_SHOWN_KW = 0.5
_WAYS = {
    "import_kw": "buying",
    "export_kw": "selling",
    "charge_kw": "charging",
    "discharge_kw": "discharging",
    "output_kw": "producing",
    "demand_kw": "consuming",
}


@dataclass
class Card:
    name: str
    value: str
    tag: str
    looks: list[str]
    """The first is the basis of `value`: measured, planned or unknown."""
    share: float | None = None
    warning: str = ""
    notes: list[str] = field(default_factory=list)
    reason: str = ""


def cards(snapshot: Snapshot) -> list[Card]:
    site, plant = snapshot.setup.site, _Plant(snapshot)
    reasons = {view["name"]: view["reason"] for view in machine_views(snapshot) or ()}
    flowing = dict.fromkeys(port.unit for port in ports(site, "trade", "weather"))
    return [
        *(plant.machine(machine, reasons.get(machine.name, "")) for machine in site.machines),
        *map(plant.storage, site.storages),
        *map(plant.flow, flowing),
        *map(plant.shiftable, site.shiftables),
    ]


class _Plant:
    def __init__(self, snapshot: Snapshot) -> None:
        self._snapshot, self._setpoints = snapshot, snapshot.setpoints
        state = views.state_view(snapshot)
        self._values, self._measured = state["values"], state["measured"]
        self._bases = state["basis"]
        self._readings = snapshot.tracker.readings
        self._planned = self._setpoints.values if self._setpoints else {}

    def machine(self, machine: Machine, reason: str) -> Card:
        name, track = machine.name, self._snapshot.tracker.machines[machine.name]
        on, load = f"{name}.on", f"{name}.input_kw"
        outputs = {f"{name}.{output.good}_kw": output.good for output in machine.outputs}
        signal = self._snapshot.tracker.status_signal(name) or on
        planned = _status(self._planned[on], self._planned[load]) if on in self._planned else None
        values: Mapping[str, float] = {}
        if on in self._measured:
            values = self._measured
            card = self._read(name, _status(values[on], values.get(load)), [signal])
            card.warning = self._departure(machine, signal)
        elif signal in self._readings:
            last_kw = self._readings[load].value if load in self._readings else None
            card = self._stopped(name, _status(self._values[on], last_kw), [signal])
        else:
            card, values = self._unread(name, planned), self._planned
        if load in values:
            card.share = values[load] * values[on] / machine.greatest_size
        if values.get(on):
            card.looks.append("on")
        if any(self._measured.get(column, 0.0) >= LEAST_SHOWN_KW for column in outputs):
            card.notes.append(f"Measured: {_made(outputs, self._measured)}")
        gives = f" input, for {_made(outputs, self._planned)}" if self._planned.get(on) else ""
        card.notes.append(f"Setpoint: {planned}{gives}" if planned else "No setpoint")
        if track.has_failed:
            card.looks.append("failed")
            card.warning = "It has failed."
        if card.looks[0] == "planned":
            # No reading tells that it is as the plan has it.
            reason = reason.replace(f"{name} is ", f"{name} should be ", 1)
        card.reason = reason
        return _marked(card)

    def _departure(self, machine: Machine, signal: str) -> str:
        on, load = f"{machine.name}.on", f"{machine.name}.input_kw"
        if on not in self._planned:
            return ""
        status = self._snapshot.tracker.machines[machine.name].status
        if (
            self._snapshot.tracker.called(self._snapshot.now)
            and status.running
            and self._planned[on]
        ):
            return ""
        if signal == load and not draws(machine, self._planned[load]) and not self._measured[on]:
            # To a power meter, a machine that is told to idle looks like one that is off.
            return ""
        if bool(self._measured[on]) != bool(self._planned[on]):
            asked = self._snapshot.tracker.machines[machine.name].asked
            is_news = self._tells_of(signal, asked.since if asked else None)
            return f"The plan has it {_status(self._planned[on], None)}." if is_news else ""
        return self._gap([load], machine.greatest_size)

    def storage(self, storage: Storage) -> Card:
        name, level, size_kwh = storage.name, f"{storage.name}.soc_kwh", storage.greatest_size or 1
        share = self._snapshot.tracker.storages[name].level_kwh / size_kwh
        if level in self._measured:
            read = self._measured[level] / size_kwh
            card = self._read(name, _full(read), [level])
            card.share = read
        elif level in self._readings:
            card = self._stopped(name, _full(self._readings[level].value / size_kwh), [level])
        else:
            card = self._unread(name, _full(share) if level in self._planned else None)
            card.share = share if level in self._planned else None
        if level in self._readings and card.value != _full(share):
            card.notes.append(f"Estimated for now: {_full(share)}")
        flows = ports_of(storage)
        if metered := [port for port in flows if port.column in self._measured]:
            card.notes.append(f"Measured: {_flowing(metered, flows, self._measured)}")
            rating_kw = storage.discharge_rating_kw
            card.warning = self._gap([port.column for port in metered], rating_kw)
        planned = self._planned_flow(flows)
        card.notes.append(f"Setpoint: {planned}" if planned else "No setpoint")
        card.reason = self._next_change(flows)
        return _marked(card)

    def flow(self, unit: Unit) -> Card:
        """This card shows nothing but the unit's flows."""
        flows = tuple(port for port in ports_of(unit) if port.limit_kw) or ports_of(unit)
        planned = self._planned_flow(flows)
        read = [port for port in flows if port.column in self._readings]
        standing = [port for port in read if port.column in self._measured]
        # A meter at 0 does not tell what flows the other way, once that one's meter has stopped.
        is_flowing = any(self._measured[port.column] >= LEAST_SHOWN_KW for port in standing)
        if standing and (is_flowing or standing == read):
            columns = [port.column for port in standing]
            card = self._read(unit.name, _flowing(standing, flows, self._measured), columns)
            card.warning = self._gap(columns, self._greatest_planned_kw(flows))
        elif read:
            last = {port.column: self._readings[port.column].value for port in read}
            card = self._stopped(unit.name, _flowing(read, flows, last), last)
        else:
            card = self._unread(unit.name, planned)
        if read or not planned:
            card.notes.append(f"Plan: {planned}" if planned else "No plan")
        card.reason = self._next_change(flows)
        return _marked(card)

    def shiftable(self, load: Shiftable) -> Card:
        card, snapshot = self.flow(load), self._snapshot
        progress, need = progress_of(snapshot.setup.site, load), f"{whole(load.energy_kwh)} kWh"
        if not (end_s := progress.period_at(snapshot.now)):
            card.notes.append(f"Nothing is due now. It needs {need} each time.")
            return card
        done_kwh, due = self._values[progress.name], datetime.fromtimestamp(end_s, UTC)
        verb = "Taken" if self._bases[progress.name] == "measured" else "Counted as taken"
        card.share = done_kwh / load.energy_kwh
        card.notes.append(
            f"{verb} before this step: {whole(done_kwh, load.energy_kwh)} of {need}, "
            f"due on {snapshot.when(due)}"
        )
        return card

    def _read(self, name: str, value: str, columns: Iterable[str]) -> Card:
        time = max(self._readings[column].time for column in columns)
        return Card(name, _capital(value), f"measured {self._snapshot.when(time)}", ["measured"])

    def _stopped(self, name: str, last: str, columns: Iterable[str]) -> Card:
        when = self._snapshot.when(min(self._readings[column].time for column in columns))
        notes = [f"Last read on {when}: {last}"]
        return Card(name, "Unknown", "readings have stopped", ["unknown"], notes=notes)

    def _unread(self, name: str, planned: str | None) -> Card:
        if planned is None:
            return Card(name, "Unknown", "not measured", ["unknown"])
        return Card(name, f"Planned: {planned}", "not measured", ["planned"])

    def _tells_of(self, column: str, since: datetime | None) -> bool:
        """A reading from before a setpoint does not show whether that is followed."""
        is_kept = column in self._snapshot.setup.lifetimes.on_change
        return is_kept or since is None or self._readings[column].time >= since

    def _gap(self, columns: list[str], size_kw: float) -> str:
        if self._snapshot.tracker.called(self._snapshot.now):
            return ""
        since = self._setpoints.time if self._setpoints else None
        gaps_kw = [
            self._measured[column] - self._planned[column]
            for column in columns
            if column in self._measured and column in self._planned
            if self._tells_of(column, since)
        ]
        gap_kw = max(map(abs, gaps_kw), default=0.0)
        band_kw = max(self._snapshot.setup.service.tolerance * size_kw, LEAST_SHOWN_KW)
        return f"It is {kw_text(gap_kw)} away from the plan." if gap_kw > band_kw else ""

    def _planned_flow(self, flows: tuple[Port, ...]) -> str | None:
        is_planned = all(port.column in self._planned for port in flows)
        return _flowing(flows, flows, self._planned) if is_planned else None

    def _greatest_planned_kw(self, flows: tuple[Port, ...]) -> float:
        columns = self._setpoints.record.plan.schedule.columns if self._setpoints else {}
        peaks_kw = (columns[port.column].max() for port in flows if port.column in columns)
        return float(max(peaks_kw, default=0.0))

    def _next_change(self, flows: tuple[Port, ...]) -> str:
        if self._setpoints is None or self._planned_flow(flows) is None:
            return ""
        schedule, when = self._setpoints.record.plan.schedule, self._snapshot.when

        def ways(index: int) -> list[str]:
            return [_WAYS[p.quantity] for p in flows if schedule[p.column][index] >= LEAST_SHOWN_KW]

        present = schedule.index(self._setpoints.time)
        for index in range(present + 1, schedule.steps):
            if ways(index) != ways(present):
                way = " and ".join(ways(index)) or "idle"
                return f"The plan has it {way} from {when(schedule.time(index))}."
        way = " and ".join(ways(present)) or "idle"
        return f"The plan has it {way} until at least {when(schedule.end)}."


def _marked(card: Card) -> Card:
    if card.warning:
        card.looks.append("departs")
    return card


def kw_text(value_kw: float) -> str:
    return f"{value_kw:z,.0f} kW"


def _capital(text: str) -> str:
    return text[:1].upper() + text[1:]


def _full(share: float) -> str:
    return f"{100 * share:z.0f} % full"


def _status(on: float, input_kw: float | None) -> str:
    if not on:
        return "off"
    return "on" if input_kw is None else f"on, {kw_text(input_kw)}"


def _made(goods: Mapping[str, str], values: Mapping[str, float]) -> str:
    return " + ".join(f"{kw_text(values[c])} {good}" for c, good in goods.items() if c in values)


def _flowing(known: Sequence[Port], flows: Sequence[Port], values: Mapping[str, float]) -> str:
    """It is called idle only if all of its flows are known."""
    shown = [port for port in known if values[port.column] >= LEAST_SHOWN_KW]
    if not shown and len(known) == len(flows):
        return "idle"
    return " and ".join(f"{_WAYS[p.quantity]} {kw_text(values[p.column])}" for p in shown or known)

"""A machine has drifted if its metered output keeps differing from its model's."""

import json
import zlib
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from datetime import datetime, timedelta
from statistics import median

import numpy as np
from pydantic import BaseModel

from hubsched_model import HOUR, Array, Flags, Machine, Output, Series, Site, Unit

from ..setup import Setup

START_UP = timedelta(minutes=15)
"""For this long a machine warms up and burns its start fuel, which tells nothing of its model."""
_LEAST_LOAD, _LEAST_SHARE = 0.05, 0.1
_KEPT_HOURS, _HOURS_TO_RAISE = 24, 16
_SHARE_OF_TOLERANCE, _LEAST_DRIFT = 0.6, 0.02
_LEAST_PLANNED_SHARE = 0.8
"""A greater loss is likelier a meter's fault, and so is any gain."""


def modelled_kw(machine: Machine, output: Output, input_kw: Array, data: Series) -> Array:
    """Beyond a curve's ends, their efficiency holds: a worn machine takes more than its size."""
    size_kw = machine.greatest_size
    load = input_kw / size_kw
    if not output.curve:
        return output.running_kw(load, size_kw, data)
    within = np.clip(load, max(output.curve[0][0], 1e-9), output.curve[-1][0])
    return output.running_kw(within, size_kw, data) * load / within


def is_working(machine: Machine, input_kw: Array, made_kw: Array, modelled: Array) -> Flags:
    """It does not work on its way to its least load, or while it takes input and makes nothing."""
    least_kw = max(0.9 * machine.min_load, _LEAST_LOAD) * machine.greatest_size
    return (input_kw >= least_kw) & (modelled > 0) & (made_kw > _LEAST_SHARE * modelled)


class OutputDrift(BaseModel, frozen=True):
    model: int
    """The shares count only while the site file's statement of the output has this checksum."""
    shares: tuple[float, ...] = ()
    """Each of the last hours of running gave this share of the modelled output."""
    hours: float = 0.0
    measured_kwh: float = 0.0
    modelled_kwh: float = 0.0
    has_drifted: bool = False
    planned_share: float = 1.0
    """Plans count on this share. It moves in whole points, since each move compiles new models."""

    @property
    def share(self) -> float:
        return median(self.shares[-_HOURS_TO_RAISE:])

    def after(self, hours: float, made_kw: float, modelled: float, limit: float) -> "OutputDrift":
        measured_kwh = self.measured_kwh + hours * made_kw
        modelled_kwh = self.modelled_kwh + hours * modelled
        if (hours := self.hours + hours) < 1 - 1e-6:
            sums = {"hours": hours, "measured_kwh": measured_kwh, "modelled_kwh": modelled_kwh}
            return self.model_copy(update=sums)
        shares = (*self.shares, *[round(measured_kwh / modelled_kwh, 4)] * round(hours))
        shares = shares[-_KEPT_HOURS:]
        # Hours are counted and not averaged, so that a few wild readings raise nothing.
        beyond = max(sum(sign * (share - 1) > limit for share in shares) for sign in (-1, 1))
        planned, share = self.planned_share, median(shares[-_HOURS_TO_RAISE:])
        # It ends at a smaller drift than it begins at, so that the alarm does not flicker.
        is_back = abs(share - 1) < 2 / 3 * limit
        has_drifted = (self.has_drifted or beyond >= _HOURS_TO_RAISE) and not is_back
        if not (has_drifted and _LEAST_PLANNED_SHARE <= share < 1):
            planned = 1.0
        elif abs(share - planned) > 0.01:
            planned = round(share, 2)
        return OutputDrift(
            model=self.model, shares=shares, has_drifted=has_drifted, planned_share=planned
        )


class Drifts(BaseModel):
    time: datetime | None = None
    working_for: dict[str, timedelta] = {}
    outputs: dict[str, OutputDrift] = {}

    def fit_to(self, setup: Setup) -> None:
        models = {name: _checksum(setup, *owner) for name, owner in _outputs(setup).items()}
        self.outputs = {n: kept for n, kept in self.outputs.items() if kept.model == models.get(n)}
        self.working_for = {n: time for n, time in self.working_for.items() if n in models}

    def follow(
        self, setup: Setup, now: datetime, metered: Mapping[str, float], data: Series
    ) -> None:
        """`metered` has the readings that have held since the last call, without derived ones."""
        passed, self.time = now - (self.time or now), now
        # After a longer silence the daemon was down, or the clock was set.
        if not timedelta(0) < passed <= max(HOUR, setup.step):
            return
        limit = max(_SHARE_OF_TOLERANCE * setup.service.tolerance, _LEAST_DRIFT)
        for name, (machine, output) in _outputs(setup).items():
            before = self.working_for.pop(name, timedelta(0))
            if not (flows_kw := _flows_kw(machine, output, metered, data)):
                continue
            self.working_for[name] = min(before + passed, START_UP)
            if (hours := (before + passed - START_UP) / HOUR) > 0:
                drift = self.outputs.get(name) or OutputDrift(
                    model=_checksum(setup, machine, output)
                )
                self.outputs[name] = drift.after(hours, *flows_kw, limit)

    def planned_shares(self, setup: Setup) -> dict[str, float]:
        """Return the share of each output for which plans allow for a loss."""
        shares = {name: drift.planned_share for name, drift in self.outputs.items()}
        return {
            name: shares[name]
            for name, (_, output) in _outputs(setup).items()
            if setup.service.plan_with_drift and _scaled(output, shares.get(name, 1.0)) != output
        }

    def planned_site(self, setup: Setup) -> Site:
        if not (shares := self.planned_shares(setup)):
            return setup.site
        worn: dict[str, Unit] = {}
        for machine in setup.site.machines:
            outputs = (_scaled(o, shares.get(_column(machine, o), 1.0)) for o in machine.outputs)
            worn[machine.name] = replace(machine, outputs=tuple(outputs))
        return replace(setup.site, units=tuple(worn.get(u.name, u) for u in setup.site.units))

    def warnings(self, setup: Setup) -> Iterator[tuple[str, str]]:
        """Yield each machine that has drifted, with what to tell the operator."""
        for machine, planned in zip(
            setup.site.machines, self.planned_site(setup).machines, strict=True
        ):
            drifts = ((o.good, self.outputs.get(_column(machine, o))) for o in machine.outputs)
            figures = " and ".join(
                f"{100 * abs(drift.share - 1):.1f} % {'less' if drift.share < 1 else 'more'} {good}"
                for good, drift in drifts
                if drift and drift.has_drifted
            )
            if figures:
                text = f"{machine.name} makes {figures} from its input than the site file says."
                text += " Plans allow for that." if planned != machine else ""
                yield machine.name, f"{text} Check it and its meters, or run `hubsched calibrate`."


def _scaled(output: Output, share: float) -> Output:
    """It stays as it is if both its factor and its efficiency are columns."""
    if not isinstance(output.factor, str):
        return replace(output, factor=share * output.factor)
    if isinstance(output.per_input, str):
        return output
    return replace(
        output,
        per_input=share * output.per_input,
        per_size=share * output.per_size,
        offset_kw=share * output.offset_kw,
        curve=tuple((load, share * made) for load, made in output.curve),
    )


def _flows_kw(
    machine: Machine, output: Output, metered: Mapping[str, float], data: Series
) -> tuple[float, float] | None:
    """Return the metered and the modelled output, if the machine is working."""
    # A meter may be lacking, and before the first plan so are the data.
    with suppress(KeyError):
        input_kw = np.array([metered[f"{machine.name}.input_kw"]])
        made_kw = np.array([metered[_column(machine, output)]])
        modelled = modelled_kw(machine, output, input_kw, data)
        is_on = metered.get(f"{machine.name}.on", 1.0) > 0.5
        if is_on and is_working(machine, input_kw, made_kw, modelled)[0]:
            return float(made_kw[0]), float(modelled[0])
    return None


def _column(machine: Machine, output: Output) -> str:
    return f"{machine.name}.{output.good}_kw"


def _outputs(setup: Setup) -> dict[str, tuple[Machine, Output]]:
    return {_column(m, output): (m, output) for m in setup.site.machines for output in m.outputs}


def _checksum(setup: Setup, machine: Machine, output: Output) -> int:
    stated = setup.site_file.tree.values["machines"][machine.kind]["outputs"][output.good]
    shaping = {key: value for key, value in stated.items() if key != "cost_per_kwh"}
    text = json.dumps([shaping, machine.greatest_size, machine.min_load], sort_keys=True)
    return zlib.crc32(text.encode())

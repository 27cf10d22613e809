"""A calibration says how a plant's record agrees with its site file."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from datetime import datetime
from typing import Any

from hubsched_model import Array

from ..inputs.site_file.yaml_tree import dump_tree
from .digits import listed, rough

CALIBRATION_FILE = "calibration.html"
_PASTING = (
    "# Set these keys of each unit in place of those of the same name, and keep its others.\n"
)
_HEIRS = "# A unit that has not changed is here if it could take a changed key by a YAML anchor.\n"


@dataclass(frozen=True)
class OutputSamples:
    """Each sample is a mean over the steady running within a quarter of an hour."""

    times_s: Array
    hours: Array
    input_kw: Array
    measured_kw: Array
    modelled_kw: Array

    def where(self, chosen: Any) -> "OutputSamples":
        return OutputSamples(*(values[chosen] for values in vars(self).values()))


@dataclass(frozen=True)
class OutputFit:
    share: float
    """The measured output is this share of what the site file gives for the measured input."""
    uncertainty: float
    """This is half the width of a 95 % interval. It cannot include a meter's constant error."""
    stated_efficiency: float
    efficiency: float
    hours: float
    loads: tuple[float, float]
    """The samples lie between these shares of the machine's size."""
    curve: tuple[tuple[float, float], ...]
    """Its points are at a `factor` of 1. It is empty if one scale fits all loads."""
    differs: bool
    samples: OutputSamples = field(repr=False)
    fitted_kw: Array = field(repr=False)
    left_out: OutputSamples = field(repr=False)


@dataclass(frozen=True)
class Estimate:
    stated: float
    value: float
    uncertainty: float
    differs: bool


@dataclass(frozen=True)
class StorageFit:
    estimates: Mapping[str, Estimate]
    """It has those keys of the site file that the record determines."""
    times_s: Array = field(repr=False)
    measured_kwh: Array = field(repr=False)
    stated_kwh: Array = field(repr=False)
    fitted_kwh: Array = field(repr=False)
    """The modelled levels follow from the metered flows, and begin anew at least once a day."""


@dataclass(frozen=True)
class Calibration:
    site: str
    start: datetime
    end: datetime
    machines: Mapping[str, Mapping[str, OutputFit]]
    """The fits are by machine and good. What could not be fitted has a note instead."""
    storages: Mapping[str, StorageFit]
    keys: Mapping[str, Any]
    notes: list[str]

    def as_yaml(self) -> str:
        if not self.keys:
            return ""
        has_heirs = sum(map(len, self.keys.values())) > sum(self._differs.values())
        return _PASTING + _HEIRS * has_heirs + dump_tree(self.keys)

    @property
    def _differs(self) -> dict[str, bool]:
        machines = {n: any(f.differs for f in fits.values()) for n, fits in self.machines.items()}
        storages = ((name, fit.estimates.values()) for name, fit in self.storages.items())
        return machines | {name: any(e.differs for e in estimates) for name, estimates in storages}

    @property
    def scope(self) -> str:
        first, end = (time.strftime("%Y-%m-%d %H:%M") for time in (self.start, self.end))
        return f"The record from {first} to {end}, {self.start.tzinfo}"

    @property
    def headline(self) -> str:
        if not (fitted := self._differs):
            return "Nothing could be fitted."
        if names := [name for name, differs in fitted.items() if differs]:
            return f"The record departs from the site file for {listed(names)}."
        return f"The record agrees with the site file for {listed(list(fitted))}."

    def machine_rows(self) -> Iterator[tuple[str, ...]]:
        yield "Output", "Fit", "Of its model", "Efficiency", "Stated", "Load", "Hours"
        for name, fits in self.machines.items():
            for good, fit in fits.items():
                loads = dict.fromkeys(f"{100 * load:.0f}" for load in fit.loads)
                yield (
                    f"{name}.{good}_kw",
                    "curve" if fit.curve else "scale" if fit.differs else "agrees",
                    f"{100 * fit.share:.1f} ± {100 * fit.uncertainty:.1f} %",
                    f"{fit.efficiency:.3f}",
                    f"{fit.stated_efficiency:.3f}",
                    f"{' to '.join(loads)} %",
                    rough(fit.hours),
                )

    def storage_rows(self) -> Iterator[tuple[str, ...]]:
        yield "Storage", "Key", "Fit", "Measured", "Stated"
        for name, fit in self.storages.items():
            for key, estimate in fit.estimates.items():
                digits = 5 if key == "loss_per_hour" else 3
                measured = f"{estimate.value:.{digits}f} ± {estimate.uncertainty:.{digits}f}"
                verdict = "differs" if estimate.differs else "agrees"
                yield name, key, verdict, measured, f"{estimate.stated:.{digits}f}"

"""The plants of the window benchmarks, and a closed loop with perfect forecasts."""

import tempfile
import time
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import yaml

from hubsched.control.memory import Memory
from hubsched.control.outlook import outlook_on
from hubsched.control.policies.mpc import Mpc
from hubsched.control.window import Window, build_window
from hubsched.forecast.sources import PerfectForecast
from hubsched.inputs.load import load_inputs
from hubsched_model import Limits, Period, Plan, State
from hubsched_model.counters import peaks

SEASON_ROWS = (1100, 3300, 5500, 7700)
_OWN = Path(__file__).parent / "plants"
_CHARGE_PER_KW = 7


@dataclass(frozen=True)
class Plant:
    site: str
    """The folder of its data."""
    file: Path | str = "plant.yaml"
    has_charge: bool = False
    peak_so_far_kw: float = 12_000

    def values(self, sites: Path) -> dict[str, Any]:
        values = yaml.safe_load((sites / self.site / self.file).read_text())
        if self.has_charge:
            values["networks"]["grid"]["demand_charge_per_kw_month"] = _CHARGE_PER_KW
        return values


PLANTS = {
    "town": Plant("town"),
    "campus": Plant("campus"),
    "designed": Plant("campus", "designed.yaml"),
    "charge": Plant("campus", has_charge=True),
    "hospital": Plant("campus", _OWN / "hospital.yaml"),
    "biomass": Plant("town", _OWN / "biomass.yaml"),
    "battery": Plant("battery", peak_so_far_kw=350),
    "hybrid": Plant("hybrid", peak_so_far_kw=270),
    "chp": Plant("chp"),
    "heat_pump": Plant("heat_pump"),
}


class Loop:
    def __init__(self, values: dict[str, Any], data: Path, limits: Limits) -> None:
        with tempfile.NamedTemporaryFile("w", suffix=".yaml") as file:
            yaml.safe_dump(values, file, sort_keys=False)
            inputs = load_inputs(Path(file.name), [data])
        self.site_file, self.site = inputs.site_file, inputs.site_file.plant
        self.data, self._policy = self.site_file.plant_data(inputs.series), Mpc(self.site, limits)
        self._forecast, self.memory = PerfectForecast(inputs.series), Memory()

    def begin(self, peak_kw: float = Plant.peak_so_far_kw) -> State:
        """A sample lies within a month, so a demand charge has a peak already."""
        self.memory = Memory()
        counters = {peak.name: peak_kw for peak in peaks(self.site)}
        return replace(self.site_file.initial_state, counters=counters)

    def window(self, row: int, state: State) -> Window:
        """No guide is estimated, since the peers have none."""
        outlook = outlook_on(self.site_file, self.data, self._forecast, self.data.time(row))
        return build_window(self.site, state, replace(outlook, stand_in=None), self.memory)

    def planned(self, row: int, state: State) -> tuple[Plan, Period, float]:
        """Return the plan, its problem, and the seconds of processor time."""
        began_s = time.process_time()
        period, memory = self._policy.problem(self.window(row, state), self.memory)
        plan, self.memory = self._policy.solve(period, memory)
        return plan, period, time.process_time() - began_s

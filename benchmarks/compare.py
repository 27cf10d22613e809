"""Run hubsched and another framework over the same windows, with HiGHS on one thread.

SITES holds the sites. Needs the `benchmark` extra. Each framework runs its own closed loop
with perfect forecasts, in each season. They take turns window by window, so that they share
whatever else the machine is doing. The other's loop is the textbook one: a fresh model for each
window, HiGHS's defaults, and no warm start.
"""

import argparse
import gc
import importlib
import math
import os
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from importlib.metadata import version
from pathlib import Path
from types import ModuleType

import numpy as np
from loops import PLANTS, SEASON_ROWS, Loop

from hubsched.control.steering.storage_ends import storage_ends
from hubsched.inputs.options import LOOP_LIMITS
from hubsched_model import Limits, Period, Plan, Series, State
from hubsched_model.audit import operating_cost_by_item
from hubsched_model.carry import state_after
from hubsched_model.optimise import Operator, relaxed_cost
from hubsched_model.penalty import penalty_per_kwh

PEERS = {"oemof.solph": "peers.oemof_window", "pypsa": "peers.pypsa_window"}
PROOF_STEPS, MOST_DISAGREEMENT = 14, 1e-6


@contextmanager
def silenced() -> Iterator[None]:
    """The solver writes to the file itself, past `sys.stdout`."""
    sys.stdout.flush()
    kept = os.dup(1)
    with Path(os.devnull).open("w") as nowhere:
        os.dup2(nowhere.fileno(), 1)
    try:
        yield
    finally:
        sys.stdout.flush()
        os.dup2(kept, 1)
        os.close(kept)


@dataclass
class Record:
    seconds: list[float] = field(default_factory=list)
    cost: float = 0.0

    def __str__(self) -> str:
        seconds = np.array(self.seconds)
        times = f"{seconds.mean():9.4f}{np.median(seconds):10.4f}{seconds.max():9.2f}"
        return f"{times}{self.cost:13,.0f}"


class Comparison:
    def __init__(self, loop: Loop, peer: ModuleType, peer_gap: float) -> None:
        self.loop, self.site, self.peer, self.peer_gap = loop, loop.site, peer, peer_gap
        self.ours, self.theirs, self.gaps = Record(), Record(), list[float]()

    def peer_plan(self, period: Period, gap: float) -> tuple[Series, float, float]:
        """Its schedule, its objective, and the seconds of processor time."""
        with silenced():
            began_s = time.process_time()
            objective, columns = self.peer.solve(self.site, period, gap)
            seconds = time.process_time() - began_s
        # Or its garbage would be collected in hubsched's time.
        gc.collect()
        return replace(period.series, columns=columns), objective, seconds

    def cost(self, period: Period, schedule: Series) -> float:
        """With the penalty, over the steps of the schedule."""
        period = replace(period, series=period.series.part(0, schedule.steps))
        plan = Plan(schedule, sum(operating_cost_by_item(self.site, period, schedule).values()))
        mismatch_kwh = plan.mismatch_kwh(self.site)
        return plan.operating_cost + penalty_per_kwh(self.site, period) * mismatch_kwh

    def disagreement(self, period: Period) -> float:
        """Between the two proven optima of the period's first steps."""
        period = replace(period, series=period.series.part(0, PROOF_STEPS))
        schedule = Operator(self.site).operate(period, Limits(0, math.inf)).schedule
        ours = self.cost(period, schedule)
        ours -= sum(
            value * schedule[f"{name}.on"][-1]
            for name, value in period.steering.end_on_values.items()
        )
        for name, end in period.steering.storage_ends.items():
            above_kwh = schedule[f"{name}.soc_kwh"][-1] - end.level_kwh
            rate = end.above_value_per_kwh if above_kwh > -1e-6 else end.below_cost_per_kwh
            ours -= rate * above_kwh
        return abs(self.peer_plan(period, 0.0)[1] - ours) / max(abs(ours), 1)

    def executed(self, record: Record, period: Period, schedule: Series, seconds: float) -> State:
        record.seconds.append(seconds)
        record.cost += self.cost(period, step := schedule.part(0, 1))
        return state_after(self.site, period.start, step, period.series)

    def season(self, first: int, windows: int, peak_kw: float) -> float:
        """Returns how far the two models' optima are apart, from the state that was reached."""
        begun = ours = theirs = self.loop.begin(peak_kw)
        for row in range(first, first + windows):
            plan, period, seconds = self.loop.planned(row, ours)
            ours = self.executed(self.ours, period, plan.schedule, seconds)
            self.gaps.append(plan.gap)
            ends = storage_ends(self.site, theirs.soc_kwh, self.loop.memory.values_per_kwh)
            handed = replace(
                period, start=theirs, steering=replace(period.steering, storage_ends=ends)
            )
            schedule, _, seconds = self.peer_plan(handed, self.peer_gap)
            theirs = self.executed(self.theirs, handed, schedule, seconds)
        # Both have the same days ahead, which tell what the state that each leaves is worth.
        ends = storage_ends(self.site, begun.soc_kwh, self.loop.memory.values_per_kwh)
        window = self.loop.window(first + windows, ours).series
        steering = replace(period.steering, storage_ends=ends)
        ahead = [
            relaxed_cost(self.site, replace(period, series=window, start=state, steering=steering))
            for state in (ours, theirs)
        ]
        self.ours.cost += ahead[0] - ahead[1]
        return self.disagreement(period)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sites", metavar="SITES", type=Path)
    parser.add_argument("--plants", nargs="+", choices=PLANTS, required=True)
    parser.add_argument("--rows", nargs="+", type=int, default=SEASON_ROWS, help="where to begin")
    parser.add_argument("--windows", type=int, default=48, help="from each of those rows")
    parser.add_argument("--peer", choices=PEERS, default="oemof.solph")
    parser.add_argument("--peer-gap", type=float, default=LOOP_LIMITS.gap)
    parser.add_argument("--same-gap", action="store_true", help="prove the peer's gap throughout")
    options = parser.parse_args()
    limits = LOOP_LIMITS
    if options.same_gap:
        limits = replace(limits, gap=options.peer_gap, lookahead_gap=0.0)
    peer = importlib.import_module(PEERS[options.peer])
    print(", ".join(f"{name} {version(name)}" for name in ("highspy", options.peer)))
    print(f"{'':24}   mean s  median s  worst s    loop cost")
    for name in options.plants:
        plant = PLANTS[name]
        loop = Loop(plant.values(options.sites), options.sites / plant.site / "year.csv", limits)
        both = Comparison(loop, peer, options.peer_gap)
        apart = max(both.season(row, options.windows, plant.peak_so_far_kw) for row in options.rows)
        ours, theirs = both.ours, both.theirs
        print(f"{name:12}{'hubsched':12}{ours}\n{'':12}{options.peer:12}{theirs}")
        print(
            f"{'':12}{sum(theirs.seconds) / sum(ours.seconds):.1f} times as fast; "
            f"cost {(ours.cost - theirs.cost) / abs(theirs.cost):+.3%}; "
            f"proven gap {np.mean(both.gaps):.2%}, at most {max(both.gaps):.2%}; "
            f"optima {apart:.0e} apart",
            flush=True,
        )
        if apart > MOST_DISAGREEMENT:
            sys.exit("The frameworks do not state the same plant, so their times say nothing.")


if __name__ == "__main__":
    main()

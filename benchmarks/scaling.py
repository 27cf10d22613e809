"""How a window's time and memory grow with the steps, the machines and a demand charge.

SITES holds town/ and campus/. Each case runs a closed loop with perfect forecasts in each season,
in a process of its own. A season's first window has no last plan, and the very first builds the
models too.
"""

import argparse
import resource
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from multiprocessing import get_context
from pathlib import Path

import numpy as np
from loops import PLANTS, SEASON_ROWS, Loop

from hubsched.inputs.options import LOOP_LIMITS
from hubsched_model import HOUR
from hubsched_model.carry import state_after

CHARGED = "48 hours, demand charge"
CASES = {
    "48 hours": ({"step": "1h", "horizon": "48h"}, 1),
    CHARGED: ({"step": "1h", "horizon": "48h"}, 1),
    "480 hours": ({"step": "1h", "horizon": "480h"}, 1),
    "48 hours, 10 x machines": ({"step": "1h", "horizon": "48h"}, 10),
    "192 quarter-hours": ({"step": "15min", "horizon": "48h"}, 1),
    "a week of quarter-hours": ({"step": "15min", "horizon": "7d"}, 1),
}


def split(machine: dict, parts: int) -> dict:
    """One of `parts` equal machines that together are the given one."""
    extensive = ("_kw", "_kwh", "_per_hour", "start_cost")
    part = {
        key: value / parts if key.endswith(extensive) else value for key, value in machine.items()
    }
    part["outputs"] = {
        good: output | {"offset_kw": output.get("offset_kw", 0) / parts}
        for good, output in machine["outputs"].items()
    }
    return part


def run(case: str, options: argparse.Namespace) -> tuple[str, float]:
    """Its row of the table, and the mean seconds of the later windows."""
    plant, (schedule, parts) = (
        replace(PLANTS[options.plant], has_charge=case == CHARGED),
        CASES[case],
    )
    values = plant.values(options.sites) | {"schedule": schedule}
    values["machines"] = {
        f"{name}_{number}": split(machine, parts)
        for name, machine in values["machines"].items()
        for number in range(parts)
    }
    loop = Loop(values, options.sites / plant.site / "year.csv", LOOP_LIMITS)
    firsts_s, later_s, gaps = [], [], []
    for hour in options.rows:
        state, first = loop.begin(), hour * (HOUR // loop.data.step)
        for row in range(first, first + options.windows):
            plan, period, seconds = loop.planned(row, state)
            state = state_after(loop.site, state, plan.schedule.part(0, 1), period.series)
            (later_s if row > first else firsts_s).append(seconds)
            gaps.append(plan.gap)
    mean_s, peak_mb = np.mean(later_s), resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    size = f"{period.series.steps:6}{len(values['machines']):9}"
    times = f"{max(firsts_s):9.2f}{mean_s:8.3f}{np.median(later_s):10.3f}{max(later_s):9.2f}"
    return f"{size}{times}{max(gaps):11.2%}{peak_mb:9.0f}", mean_s


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sites", metavar="SITES", type=Path)
    parser.add_argument("plant", choices=("town", "campus"))
    parser.add_argument("--rows", nargs="+", type=int, default=SEASON_ROWS, help="where to begin")
    parser.add_argument("--windows", type=int, default=12, help="from each of those rows")
    parser.add_argument("--cases", nargs="+", choices=CASES, default=list(CASES))
    options, means_s = parser.parse_args(), []
    header = " steps machines  first s  mean s  median s  worst s  worst gap  peak MB  ratio"
    print(f"{options.plant:24}{header}")
    for case in options.cases:
        with ProcessPoolExecutor(1, get_context("spawn")) as process:
            row, mean_s = process.submit(run, case, options).result()
        means_s.append(mean_s)
        print(f"{case:24}{row}{mean_s / means_s[0]:7.1f}", flush=True)


if __name__ == "__main__":
    main()

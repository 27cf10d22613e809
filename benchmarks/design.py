"""Design a site on history.csv, race the search against the single MILP, and replay the plant.

SITE_FOLDER holds history.csv and year.csv, and candidates.yaml unless that is given.
"""

import argparse
import math
import platform
import tempfile
import time
from importlib.metadata import version
from pathlib import Path

import hubsched
from hubsched.design.clock import Clock
from hubsched.design.run import run_design
from hubsched.design.search import PlantSearch
from hubsched.inputs.load import load_inputs
from hubsched.inputs.options import SolverOptions
from hubsched.inputs.site_file.plant_file import plant_yaml
from hubsched.inputs.site_file.yaml_tree import dump_tree, parse_tree
from hubsched.parsing.faults import Findings
from hubsched.progress import silent
from hubsched.results.run import Run
from hubsched.results.summary import summarise
from hubsched_model import HOURS_PER_YEAR, Limits, OutOfTimeError, optimise
from hubsched_model.design import Design
from hubsched_model.plan import relative_gap


def say(label: str, began: float, text: str) -> float:
    seconds = time.perf_counter() - began
    print(f"{label}, {seconds:.0f} s: {text}", flush=True)
    return seconds


def bounds(design: Design, bound: float) -> str:
    gap = relative_gap(design.objective, bound)
    return f"objective {design.objective:,.0f}, bound {bound:,.0f}, gap {100 * gap:.2f} %"


def whole_run(candidates: Path, history: Path, gap: float) -> Run:
    began = time.perf_counter()
    run = run_design(
        load_inputs(candidates, [history]), solving=SolverOptions(gap), progress=silent
    )
    summary = summarise(run)
    say("Whole run", began, f"{len(summary.pop('days', ()))} days, {summary}")
    return run


def race(design: Design, gaps: list[float], cap_factor: float) -> None:
    """Both start cold on the run's last days. The single MILP aims at the first gap."""
    times_s = []
    for gap in gaps:
        began, models = time.perf_counter(), optimise.PeriodModels(design.site)
        search = PlantSearch(models, design.periods, Limits(gap, math.inf), silent)
        best = search.run(Clock.allowing(300))
        times_s.append(say(f"Search to {100 * gap:g} %", began, bounds(best, search.bound)))
    began, cap_s = time.perf_counter(), cap_factor * max(times_s)
    try:
        text = bounds(*optimise.design(design.site, design.periods, Limits(gaps[0], cap_s)))
    except OutOfTimeError as error:
        text = f"no plant, bound {error.bound:,.0f}"
    say(f"Single MILP, capped at {cap_s:.0f} s", began, text)


def replay(run: Run, design: Design, data: Path) -> None:
    """The scheduler plans once a day, and knows nothing of the design."""
    text = plant_yaml(run.site_file, design.sizing.sizes, initial_socs=design.sizing.initial_socs)
    values = parse_tree(text, "plant", Findings()).values
    values["schedule"]["every"] = "24h"
    began = time.perf_counter()
    with tempfile.TemporaryDirectory() as folder:
        (plant := Path(folder, "plant.yaml")).write_text(dump_tree(values), encoding="utf-8")
        result = hubsched.replay_period(plant, data, gap=0.02, time_limit=5)
    summary, hours = result.summary, len(result.schedule) * run.covers.step_hours
    fixed = design.sizing.capital_charge + design.sizing.yearly_cost
    cost = fixed + summary["operating_cost"] * HOURS_PER_YEAR / hours
    unserved = f"unserved {summary['unserved_kwh']:,.0f} kWh"
    say(f"Replay of {data.name}", began, f"{cost:,.0f} a year, {unserved}, {summary['warnings']}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", metavar="SITE_FOLDER", type=Path)
    parser.add_argument("--candidates", type=Path)
    parser.add_argument("--gaps", type=float, nargs="+", default=[0.01])
    parser.add_argument("--cap-factor", type=float, default=10.5, help="times the longest search")
    options = parser.parse_args()
    history, year = options.folder / "history.csv", options.folder / "year.csv"
    print(f"{options.folder.name} on {platform.machine()}, highspy {version('highspy')}")
    run = whole_run(
        options.candidates or options.folder / "candidates.yaml", history, options.gaps[0]
    )
    if run.design:
        race(run.design, options.gaps, options.cap_factor)
        replay(run, run.design, history)
        replay(run, run.design, year)


if __name__ == "__main__":
    main()

from datetime import datetime
from pathlib import Path

import numpy as np

from hubsched_model import DAY, Series, Site

from ..design.run import run_design
from ..forecast.learner import LEAST_DAYS
from ..inputs import SolverOptions, load_inputs
from ..progress import Progress
from ..publish import publish
from ..replay.run import run_replay
from ..report import render_report
from ..report.operation_answer import saving_case
from ..results.digits import listed, money
from ..results.folder import write_files
from ..results.result import Result
from .files import write_example

_REPORT, _WEEK = "report.html", 7 * DAY


def demo(out: Path, progress: Progress) -> tuple[Result, Result]:
    site, data, _ = write_example(out / "example", "district-heating")
    inputs, solving = load_inputs(site, [data]), SolverOptions(gap=0.02)
    design = run_design(inputs, day_count=8, solving=solving, progress=progress)
    designed = publish(design, out / "design")
    start = _median_week(design.covers, design.plant)
    replay = run_replay(
        load_inputs(out / "design" / "plant.yaml", [data]),
        forecast="learned",
        start=start,
        end=start + _WEEK,
        solving=SolverOptions(),
        compare=True,
        bids="blocks",
        progress=progress,
    )
    replayed = publish(replay, out / "replay")
    report = render_report([design, replay], [designed.summary, replayed.summary])
    write_files(out, {_REPORT: report})
    return designed, replayed


def _median_week(data: Series, site: Site) -> datetime:
    """Pick the week whose demand is the median of all that have enough history to learn from."""
    week, first = _WEEK // data.step, LEAST_DAYS * DAY // data.step
    demand_kw = np.sum([site.demand_kw(good, data) for good in site.goods], axis=0)
    firsts = sorted(range(first, data.steps - week, week), key=lambda i: demand_kw[i:][:week].sum())
    return data.time(firsts[len(firsts) // 2])


def conclusion(designed: Result, replayed: Result, out: Path) -> list[str]:
    design = designed.summary
    currency, reference = design["currency"], design["reference"]
    units = [f"{name} ({design['ratings'][name]})" for name in design["built"]]
    verdict, _ = saving_case(replayed.summary)
    return [
        f"Build: {listed(units)}, for {money(design['investment'], currency)}.",
        f"Saves: {money(reference['annual_saving'], currency)} a year against the boilers alone, "
        f"which pays back in {reference['payback_years']:.1f} years. In the week of median "
        f"demand, the scheduler {verdict}.",
        f"Look: open {out / _REPORT} in a browser.",
    ]

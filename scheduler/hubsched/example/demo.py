from pathlib import Path

from ..design.run import run_design
from ..inputs import SolverOptions, load_inputs
from ..progress import Progress
from ..publish import publish
from ..replay.run import run_replay
from ..report import render_report
from ..results.digits import listed, money
from ..results.folder import write_files
from ..results.result import Result
from .files import write_example

# This week lies in the heating season, with enough data before it to learn from.
_START, _END = "2025-03-10", "2025-03-17"
_REPORT = "report.html"


def demo(out: Path, progress: Progress) -> tuple[Result, Result]:
    site, data, _ = write_example(out / "example", "district-heating")
    inputs, solving = load_inputs(site, [data]), SolverOptions(gap=0.02)
    design = run_design(inputs, day_count=8, solving=solving, progress=progress)
    designed = publish(design, out / "design")
    replay = run_replay(
        load_inputs(out / "design" / "plant.yaml", [data]),
        forecast="learned",
        start=_START,
        end=_END,
        solving=SolverOptions(),
        compare=True,
        progress=progress,
    )
    replayed = publish(replay, out / "replay")
    report = render_report([design, replay], [designed.summary, replayed.summary])
    write_files(out, {_REPORT: report})
    return designed, replayed


def conclusion(designed: Result, replayed: Result, out: Path) -> list[str]:
    design, costs = designed.summary, replayed.summary["comparison"]
    currency, reference = design["currency"], design["reference"]
    units = [f"{name} ({design['ratings'][name]})" for name in design["built"]]
    by_scheduling = costs["rules"]["adjusted_cost"] - costs["learned"]["adjusted_cost"]
    return [
        f"Build: {listed(units)}, for {money(design['investment'], currency)}.",
        f"Saves: {money(reference['annual_saving'], currency)} a year against the boilers alone, "
        f"which pays back in {reference['payback_years']:.1f} years. In the replayed week, the "
        f"scheduler saves {money(by_scheduling, currency)} against an operator's rules.",
        f"Look: open {out / _REPORT} in a browser.",
    ]

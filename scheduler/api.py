"""One function for each command.

Each raises InputError for bad input and SolveError when no audited result can be given, and then
writes nothing. The solver and the charts are imported only by the functions that use them.
"""

from collections.abc import Sequence
from datetime import datetime
from os import PathLike
from pathlib import Path

from .inputs.load import Inputs, load_inputs, read_inputs
from .progress import Progress, silent
from .results.folder import DESIGN_FILES, OPERATION_FILES, check_writable
from .results.result import Result

File = str | PathLike[str]
Files = File | Sequence[File]


def check_inputs(site: File, data: Files = ()) -> list[str]:
    """Check a site file, and its data if given. Return notes on how they were read."""
    *_, notes = read_inputs(Path(site), _paths(data))
    return notes


def init_site(folder: File) -> list[Path]:
    """Write the example site, its synthetic data and the catalogue. Return their paths."""
    from .example.files import write_example

    return write_example(Path(folder))


def design_plant(
    site: File,
    data: Files,
    out: File | None = None,
    *,
    full: bool = False,
    typical_days: int | None = None,
    gap: float | None = None,
    time_limit: float | None = None,
    progress: Progress = silent,
) -> Result:
    """Choose and size the plant, on typical days or, with `full`, on every step in one MILP.

    The result files go into `out`, if it is given. `time_limit` is in seconds for the whole run.
    """
    inputs, folder = _prepared(site, data, (), out, DESIGN_FILES)
    from .design.run import run_design
    from .results.publish import publish

    run = run_design(
        inputs, full=full, day_count=typical_days, gap=gap, time_limit=time_limit, progress=progress
    )
    return publish(run, folder)


def plan_window(
    site: File,
    data: Files,
    out: File | None = None,
    *,
    start: datetime | str | None = None,
    gap: float | None = None,
    time_limit: float | None = None,
    progress: Progress = silent,
) -> Result:
    """Solve one window from `start`, which is on the site's clock unless it has an offset."""
    inputs, folder = _prepared(site, data, (), out, OPERATION_FILES)
    from .results.publish import publish
    from .rolling.run import run_plan

    run = run_plan(inputs, start=start, gap=gap, time_limit=time_limit, progress=progress)
    return publish(run, folder)


def replay_period(
    site: File,
    data: Files,
    out: File | None = None,
    *,
    forecast: str = "perfect",
    history: Files = (),
    start: datetime | str | None = None,
    end: datetime | str | None = None,
    gap: float | None = None,
    time_limit: float | None = None,
    progress: Progress = silent,
) -> Result:
    """Run the rolling cycle from `start` up to `end`, with "perfect" or "naive" forecasts.

    `gap` and `time_limit` apply to each window.
    """
    inputs, folder = _prepared(site, data, history, out, OPERATION_FILES)
    from .replay.run import run_replay
    from .results.publish import publish

    run = run_replay(
        inputs,
        forecast=forecast,
        start=start,
        end=end,
        gap=gap,
        time_limit=time_limit,
        progress=progress,
    )
    return publish(run, folder)


def run_demo(out: File, *, progress: Progress = silent) -> tuple[Result, Result]:
    """Design the example's plant and replay a week of it. Return the design and the replay."""
    from .example.demo import demo

    return demo(Path(out), progress)


def _paths(files: Files) -> list[Path]:
    return [Path(files)] if isinstance(files, str | PathLike) else [Path(file) for file in files]


def _prepared(
    site: File, data: Files, history: Files, out: File | None, names: Sequence[str]
) -> tuple[Inputs, Path | None]:
    inputs = load_inputs(Path(site), _paths(data), _paths(history))
    if out is None:
        return inputs, None
    check_writable(Path(out), names, [Path(site), *_paths(data), *_paths(history)])
    return inputs, Path(out)

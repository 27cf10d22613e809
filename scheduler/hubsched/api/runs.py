"""These functions design or operate one site on given data."""

import warnings
from collections.abc import Sequence
from datetime import date, datetime
from pathlib import Path
from typing import TYPE_CHECKING

from ..forecast.plug_in.protocol import Forecaster
from ..inputs import Inputs, SolverOptions, load_inputs
from ..inputs.sources import paths_among, site_source, source_of, sources_of
from ..parsing import Source, refusal
from ..progress import Progress, silent
from ..results.folder import (
    BID_FILES,
    DESIGN_FILES,
    JOURNALS,
    OPERATION_FILES,
    REPLAY_FILES,
    check_writable,
)
from ..results.result import DayBids, Result
from .arguments import Data, File, Site, Table, require_times

if TYPE_CHECKING:
    import pandas as pd

DEFAULT_FORM = "blocks"


def design_plant(
    site: Site,
    data: Data,
    out: File | None = None,
    *,
    full: bool = False,
    typical_days: int | None = None,
    gap: float | None = None,
    time_limit: float | None = None,
    solver: str | None = None,
    write_model: File | None = None,
    operated_weeks: int | None = None,
    progress: Progress = silent,
) -> Result:
    """Choose and size the plant, on typical days or, with `full`, on every step in one MILP.

    The result files go into `out`, if it is given. `time_limit` is in seconds for the whole run.
    The scheduler operates the plant through its hardest weeks and `operated_weeks` others.
    In the main thread, a first Ctrl-C ends the search and returns the best plant so far.
    """
    sources = sources_of(data, "data")
    inputs, folder = _prepared(site, sources, (), out, DESIGN_FILES)
    from ..design.run import run_design
    from ..publish import publish

    run = run_design(
        inputs,
        full=full,
        day_count=typical_days,
        operated_weeks=operated_weeks,
        solving=SolverOptions(gap, time_limit, solver),
        model_file=_model_file(write_model, site, sources),
        progress=progress,
    )
    return publish(run, folder)


def plan_window(
    site: Site,
    data: Data,
    out: File | None = None,
    *,
    start: datetime | str | None = None,
    gap: float | None = None,
    time_limit: float | None = None,
    solver: str | None = None,
    write_model: File | None = None,
    progress: Progress = silent,
) -> Result:
    """Solve one window from `start`, which is on the site's clock unless it has an offset."""
    require_times(start=start)
    sources = sources_of(data, "data")
    inputs, folder = _prepared(site, sources, (), out, OPERATION_FILES)
    from ..publish import publish
    from ..single_window import run_plan

    run = run_plan(
        inputs,
        start=start,
        solving=SolverOptions(gap, time_limit, solver),
        model_file=_model_file(write_model, site, sources),
        progress=progress,
    )
    return publish(run, folder)


def replay_period(
    site: Site,
    data: Data,
    out: File | None = None,
    *,
    forecast: Table | Forecaster | None = None,
    history: Data = (),
    start: datetime | str | None = None,
    end: datetime | str | None = None,
    gap: float | None = None,
    time_limit: float | None = None,
    solver: str | None = None,
    compare: bool = False,
    max_cost: float | None = None,
    max_unserved_kwh: float | None = None,
    min_share: float | None = None,
    bids: str | None = None,
    progress: Progress = silent,
) -> Result:
    """Run the rolling cycle from `start` up to `end`.

    `forecast` is "perfect", "naive", "learned", a file or table of issued forecasts, a
    `Forecaster`, or "own" for the one that the site names. That one is the default. If the site
    names none, the default is "learned" with `bids`, and otherwise "perfect".

    `gap` and `time_limit` apply to each window. A threshold that is missed is named in the
    summary's `missed_thresholds`. With `out`, the same call resumes a replay that was interrupted,
    unless it has a forecaster of your own.

    With `bids`, which is "fixed", "curves" or "blocks", the site bids at every gate and operates
    against what is cleared.
    """
    require_times(start=start, end=end)
    sources, past = sources_of(data, "data"), sources_of(history, "history")
    inputs, folder = _prepared(site, sources, past, out, REPLAY_FILES)
    chosen = _forecast(forecast, folder, REPLAY_FILES)
    from ..publish import publish
    from ..replay.run import run_replay
    from ..replay.thresholds import Thresholds

    run = run_replay(
        inputs,
        forecast=chosen,
        start=start,
        end=end,
        solving=SolverOptions(gap, time_limit, solver),
        compare=compare,
        bids=bids,
        thresholds=Thresholds(max_cost, max_unserved_kwh, min_share),
        journals=folder and folder / JOURNALS,
        progress=progress,
    )
    return publish(run, folder)


def bid_day(
    site: Site,
    data: Data,
    out: File | None = None,
    *,
    day: date | str,
    form: str = DEFAULT_FORM,
    forecast: Table | Forecaster | None = None,
    history: Data = (),
    gap: float | None = None,
    time_limit: float | None = None,
    solver: str | None = None,
    progress: Progress = silent,
) -> DayBids:
    """Make the bids for a local day from what is known at its gate, on the day before.

    `form` is "fixed", "curves" or "blocks". The plant is in the site file's initial state at the
    gate. `gap` and `time_limit` apply to each scenario. `forecast` is as in `replay_period`. Its
    default is the forecaster that the site names, or else "learned".
    """
    sources, past = sources_of(data, "data"), sources_of(history, "history")
    inputs, folder = _prepared(site, sources, past, out, BID_FILES, with_tail=True)
    chosen = _forecast(forecast, folder, BID_FILES)
    from ..bid import run_bid

    solving = SolverOptions(gap, time_limit, solver)
    return run_bid(
        inputs, folder, day=day, form=form, forecast=chosen, solving=solving, progress=progress
    )


def forecast_window(
    site: Site,
    data: Data,
    *,
    start: datetime | str,
    history: Data = (),
    forecast: Table | Forecaster | None = None,
) -> "pd.DataFrame":
    """Return the forecast that a replay's window from `start` would be planned on.

    It has the site's data columns, for the horizon or up to the data's end. `forecast` is as in
    `replay_period`. Its default is what the site's daemon would use: the forecaster that the site
    names, or else its `forecast.source`. If a forecaster fails, a RuntimeWarning says why.
    """
    require_times(start=start)
    sources, past = sources_of(data, "data"), sources_of(history, "history")
    inputs = load_inputs(site_source(site), sources, past)
    from ..forecast.one_window import window_forecast

    table, failures = window_forecast(inputs, start, _forecast(forecast, None, ()))
    for text in failures:
        warnings.warn(text, RuntimeWarning, stacklevel=2)
    return table


def _prepared(
    site: Site,
    data: Sequence[Source],
    history: Sequence[Source],
    out: File | None,
    names: Sequence[str],
    *,
    with_tail: bool = False,
) -> tuple[Inputs, Path | None]:
    inputs = load_inputs(site_source(site), data, history, with_tail=with_tail)
    if out is None:
        return inputs, None
    check_writable(Path(out), names, paths_among(site_source(site), *data, *history))
    return inputs, Path(out)


def _forecast(
    forecast: Table | Forecaster | None, folder: Path | None, names: Sequence[str]
) -> str | Source | Forecaster | None:
    if forecast is None or callable(forecast):
        return forecast
    issued = source_of(forecast, "forecast")
    if folder and isinstance(issued, Path) and issued.is_file():
        check_writable(folder, names, [issued])
    return forecast if isinstance(forecast, str) else issued


def _model_file(file: File | None, site: Site, data: Sequence[Source]) -> Path | None:
    if file is None:
        return None
    if (path := Path(file)).suffix.lower() not in (".mps", ".lp"):
        raise refusal("--write-model", f"{path.name!r} names no format", "End it in .mps or .lp.")
    check_writable(path.parent, [path.name], paths_among(site_source(site), *data))
    return path

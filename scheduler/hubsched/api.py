"""Each command has a function here.

Each raises InputError for bad input and SolveError when no audited result can be given, and then
writes nothing. The solver and the charts are imported only by the functions that use them.
"""

from collections.abc import Mapping, Sequence
from datetime import date, datetime
from itertools import chain
from os import PathLike
from pathlib import Path
from threading import Event
from typing import TYPE_CHECKING, Any, Union

from .design.family import FamilyFit, fit_family
from .inputs import Inputs, SolverOptions, load_inputs, read_inputs
from .inputs.series.as_read import DataView
from .inputs.series.inspection import FileSeries, inspect_file
from .inputs.sources import on_disk, paths_among, source_of, sources_of
from .inputs.urdb import ConvertedTariff, converted
from .parsing import Source, refusal
from .parsing.data_settings import Spelling
from .progress import Progress, silent
from .results.account import Account
from .results.calibration import CALIBRATION_FILE, Calibration
from .results.folder import (
    BID_FILES,
    DESIGN_FILES,
    JOURNALS,
    OPERATION_FILES,
    REPLAY_FILES,
    STUDY_FILES,
    check_writable,
    write_files,
)
from .results.result import DayBids, Result
from .service.probe.result import ProbedSignal

if TYPE_CHECKING:
    import pandas as pd

File = str | PathLike[str]
Files = File | Sequence[File]
Table = Union[File, "pd.DataFrame", "pd.Series[Any]"]
"""A table is a data file, or a pandas table that is read as one."""
Data = Table | Sequence[Table]

DEFAULT_FORM = "blocks"
DEFAULT_LISTEN = "127.0.0.1:8470"
DEFAULT_NETWORK = "grid"
DEFAULT_SPEED = 720.0
DEFAULT_WAIT_S = 15.0


def check_inputs(site: File, data: Data = (), *, plot: File | None = None) -> list[str]:
    """Check a site file, and its data if given. Return notes on how they were read.

    `plot` is a page that shows each column as read. It is written even if there are faults.
    """
    sources = sources_of(data, "data")
    if plot is None:
        return read_inputs(Path(site), sources)[-1]
    if not sources:
        raise refusal("--plot", "has no data to show", "Give --data too.")
    page, view = Path(plot), DataView()
    inputs = [path for path in paths_among(Path(site), *sources) if path.exists()]
    check_writable(page.parent, [page.name], inputs)
    from .report.data_page import render_data_page

    try:
        return read_inputs(Path(site), sources, view=view)[-1]
    finally:
        write_files(page.parent, {page.name: render_data_page(Path(site).name, view)})


def init_site(
    folder: File,
    *,
    example: str | None = None,
    data: Data = (),
    loads: Mapping[str, str | Sequence[str]] | None = None,
    currency: str | None = None,
    location: tuple[float, float] | None = None,
    **reading: Any,
) -> list[Path]:
    """Write a site file to edit. Return its path, an example's data's, and the catalogue's.

    With `data`, the site is drafted for them, and `example` says which loads to look for. `loads`
    names the headers by kind, and `reading` takes what `read_series` does for a whole file.
    `location` is a latitude and a longitude.
    """
    from .example.files import DEFAULT_EXAMPLE, example_named, write_example, write_site
    from .example.own_site.draft import Wishes, draft_site

    name = DEFAULT_EXAMPLE if example is None else example
    if sources := sources_of(data, "data"):
        headers = {kind: _as_list(names) for kind, names in (loads or {}).items()}
        wishes = Wishes(example_named(name).goods, headers, currency, reading, location)
        return write_site(Path(folder), draft_site(sources, wishes), {})
    for key, value in {
        "load": loads,
        "currency": currency,
        "location": location,
        **reading,
    }.items():
        if value:
            raise refusal(f"--{key.replace('_', '-')}", "is only for your own data", "Give --data.")
    return write_example(Path(folder), name)


def read_series(
    file: Table,
    column: str | None = None,
    *,
    timezone: str | None = None,
    date_order: str | None = None,
    stamps: str | None = None,
    time_column: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    where: Mapping[str, str] | None = None,
    header_row: int | None = None,
    missing: Sequence[str | float] = (),
    skipped_hour: str | None = None,
    max_age: str | None = None,
    year: int | None = None,
    start: datetime | str | None = None,
    step: str | None = None,
    counter: bool | None = None,
    sum: Sequence[str] = (),
) -> FileSeries:
    """Read one column of a data file, or all. The options are those of a site file's `data`."""
    of_file = {key: value for key, value in locals().items() if key in Spelling.model_fields}
    of_file |= {"where": dict(where or {}), "missing": _as_list(missing)}
    of_column = {"counter": counter, "sum": _as_list(sum)}
    return inspect_file(source_of(file, "data"), column, of_file, of_column)


def fit_outputs(points: Table) -> dict[str, FamilyFit]:
    """Fit each output's three coefficients to operating points of several sizes of a machine."""
    return fit_family(source_of(points, "points"))


def convert_tariff(
    file: File, network: str = DEFAULT_NETWORK, *, label: str | None = None
) -> ConvertedTariff:
    """Turn a tariff of OpenEI's Utility Rate Database into site-file keys, and name what is left.

    `label` chooses among several tariffs in the file.
    """
    return converted(Path(file), network, label)


def design_plant(
    site: File,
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
    from .design.run import run_design
    from .publish import publish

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
    site: File,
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
    sources = sources_of(data, "data")
    inputs, folder = _prepared(site, sources, (), out, OPERATION_FILES)
    from .publish import publish
    from .single_window import run_plan

    run = run_plan(
        inputs,
        start=start,
        solving=SolverOptions(gap, time_limit, solver),
        model_file=_model_file(write_model, site, sources),
        progress=progress,
    )
    return publish(run, folder)


def replay_period(
    site: File,
    data: Data,
    out: File | None = None,
    *,
    forecast: Table | None = None,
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

    `forecast` is "perfect", "naive", "learned", or a file or table of issued forecasts. `gap` and
    `time_limit` apply to each window. A threshold that is missed is named in the summary's
    `missed_thresholds`. With `out`, the same call resumes a replay that was interrupted.

    With `bids`, which is "fixed", "curves" or "blocks", the site bids at every gate and operates
    against what is cleared. The forecast is then learned by default, and otherwise perfect.
    """
    sources, past = sources_of(data, "data"), sources_of(history, "history")
    inputs, folder = _prepared(site, sources, past, out, REPLAY_FILES)
    chosen = _forecast(
        forecast if forecast is not None else _default_forecast(bids), folder, REPLAY_FILES
    )
    from .publish import publish
    from .replay.run import run_replay
    from .replay.thresholds import Thresholds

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
    site: File,
    data: Data,
    out: File | None = None,
    *,
    day: date | str,
    form: str = DEFAULT_FORM,
    forecast: Table = "learned",
    history: Data = (),
    gap: float | None = None,
    time_limit: float | None = None,
    solver: str | None = None,
    progress: Progress = silent,
) -> DayBids:
    """Make the bids for a local day from what is known at its gate, on the day before.

    `form` is "fixed", "curves" or "blocks". The plant is in the site file's initial state at the
    gate. `gap` and `time_limit` apply to each scenario.
    """
    sources, past = sources_of(data, "data"), sources_of(history, "history")
    inputs, folder = _prepared(site, sources, past, out, BID_FILES, with_tail=True)
    chosen = _forecast(forecast, folder, BID_FILES)
    from .bid import run_bid

    solving = SolverOptions(gap, time_limit, solver)
    return run_bid(
        inputs, folder, day=day, form=form, forecast=chosen, solving=solving, progress=progress
    )


def run_study(
    sites: Files,
    data: Data,
    out: File,
    *,
    run: str = "design",
    vary: Mapping[str, Sequence[Any]] | None = None,
    workers: int | None = None,
    cluster: str | None = None,
    progress: Progress = silent,
    **options: Any,
) -> "pd.DataFrame":
    """Design or replay each site with every combination of the values in `vary`. Return the table.

    `options` are those of `design_plant` or `replay_period`. Cases that `out` already holds are not
    run again. A case that fails gets a row that says why.
    """
    from .forecast.choice import KINDS
    from .study.options import checked_options
    from .study.run import run_cases
    from .study.sweep import cases_of
    from .study.workers import cluster_workers, local_workers

    options = checked_options(run, options, workers, cluster)
    files = {"data": sources_of(data, "data")}
    if "history" in options:
        files["history"] = sources_of(options.pop("history"), "history")
    if "bids" in options:
        options.setdefault("forecast", _default_forecast(options["bids"]))
    if not isinstance(forecast := options.get("forecast", "perfect"), str) or forecast not in KINDS:
        files["forecast"] = [source_of(options.pop("forecast"), "forecast")]
    paths = [Path(sites)] if isinstance(sites, str | PathLike) else [*map(Path, sites)]
    check_writable(Path(out), STUDY_FILES, paths_among(*paths, *chain(*files.values())))
    cases = cases_of(run, paths, files, vary or {}, options)
    pool = cluster_workers(cluster) if cluster else local_workers(workers)
    return run_cases(cases, Path(out), pool, progress)


def run_demo(out: File, *, progress: Progress = silent) -> tuple[Result, Result]:
    """Design an example, and replay a week of it beside the rules. Return the two results."""
    from .example.demo import demo

    return demo(Path(out), progress)


def serve_site(
    site: File,
    state: File,
    data: Data = (),
    *,
    listen: str = DEFAULT_LISTEN,
    gap: float | None = None,
    time_limit: float | None = None,
    stop: Event | None = None,
) -> None:
    """Run the daemon until `stop` is set or, in the main thread, until SIGTERM or SIGINT.

    It logs to the logger "hubsched". OSError means that the state folder or the port is in use,
    or that the stop could not relinquish a BACnet command.
    """
    from .service.daemon import serve

    solving = SolverOptions(gap, time_limit)
    with on_disk(sources_of(data, "data")) as paths:
        serve(Path(site), Path(state), paths, listen, solving, stop or Event())


def probe_site(site: File, data: Data = (), *, wait: float = DEFAULT_WAIT_S) -> list[ProbedSignal]:
    """Read every link once and write nothing. A link that fails is a line, and raises nothing.

    `wait` is for how many seconds an MQTT topic may stay silent.
    """
    from .service.probe.run import probe

    with on_disk(sources_of(data, "data")) as paths:
        return probe(Path(site), paths, wait)


def simulate_site(
    site: File | None = None,
    data: Data = (),
    *,
    state: File | None = None,
    start: datetime | str | None = None,
    speed: float = DEFAULT_SPEED,
    listen: str = DEFAULT_LISTEN,
    gap: float | None = None,
    time_limit: float | None = None,
    stop: Event | None = None,
    rough: bool = False,
    ignore_advice: bool = False,
) -> None:
    """Run the daemon against a simulated plant, `speed` times as fast as life, to the data's end.

    Without a site it runs the example. The site file's feeds and field links are not used.
    A `rough` plant has faulty meters and machines, and late prices. With `ignore_advice` the
    daemon only advises, and an operator runs the plant by rules.
    """
    from .example.plant.roughness import ROUGH, Roughness
    from .example.simulation import simulate

    solving = SolverOptions(gap, time_limit)
    site_path, folder = (None if path is None else Path(path) for path in (site, state))
    sources = sources_of(data, "data")
    run = site_path, sources, folder, start, speed, listen, solving, stop or Event()
    simulate(*run, ROUGH if rough else Roughness(), ignores_advice=ignore_advice)


def export_record(
    state: File,
    out: File,
    *,
    cycle: int | datetime | str | None = None,
    start: datetime | str | None = None,
    end: datetime | str | None = None,
) -> list[str]:
    """Write one cycle for `plan_window`, or else a period for `replay_period`. Return notes.

    `cycle` is a cycle's number, a time at which it was in force, or "last".
    """
    from .service.record.export import export

    return export(Path(state), Path(out), cycle, start, end)


def write_account(
    state: File, out: File | None = None, *, month: str | None = None, progress: Progress = silent
) -> Account:
    """Write a month's costs by item, and what the scheduler earned. The daemon may be running.

    `month` is like "2026-03", or else the last one that has ended. `out` is else account-MONTH.
    """
    from .service.evidence import account

    return account.write_account(Path(state), None if out is None else Path(out), month, progress)


def calibrate(
    state: File,
    out: File | None = None,
    *,
    start: datetime | str | None = None,
    end: datetime | str | None = None,
) -> Calibration:
    """Fit the machines and storages to a daemon's record, which stays as it is.

    A page of charts goes into `out`, if it is given.
    """
    from .service.calibration.run import fit_record

    if out is not None:
        check_writable(Path(out), [CALIBRATION_FILE])
    calibration = fit_record(Path(state), start, end)
    if out is not None:
        from .report.calibration_page import render_calibration

        write_files(Path(out), {CALIBRATION_FILE: render_calibration(calibration)})
    return calibration


def _as_list(values: Any) -> list[Any]:
    return [values] if isinstance(values, str | int | float) else list(values)


def _prepared(
    site: File,
    data: Sequence[Source],
    history: Sequence[Source],
    out: File | None,
    names: Sequence[str],
    *,
    with_tail: bool = False,
) -> tuple[Inputs, Path | None]:
    inputs = load_inputs(Path(site), data, history, with_tail=with_tail)
    if out is None:
        return inputs, None
    check_writable(Path(out), names, paths_among(Path(site), *data, *history))
    return inputs, Path(out)


def _default_forecast(bids: str | None) -> str:
    """Bids on perfect forecasts would be trades at known prices."""
    return "perfect" if bids is None else "learned"


def _forecast(forecast: Table, folder: Path | None, names: Sequence[str]) -> str | Source:
    issued = source_of(forecast, "forecast")
    if folder and isinstance(issued, Path) and issued.is_file():
        check_writable(folder, names, [issued])
    return forecast if isinstance(forecast, str) else issued


def _model_file(file: File | None, site: File, data: Sequence[Source]) -> Path | None:
    if file is None:
        return None
    if (path := Path(file)).suffix.lower() not in (".mps", ".lp"):
        raise refusal("--write-model", f"{path.name!r} names no format", "End it in .mps or .lp.")
    check_writable(path.parent, [path.name], paths_among(Path(site), *data))
    return path

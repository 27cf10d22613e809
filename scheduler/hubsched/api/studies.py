"""These functions make several runs."""

from collections.abc import Mapping, Sequence
from itertools import chain
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..inputs.sources import paths_among, site_sources, source_of, sources_of
from ..progress import Progress, silent
from ..results.folder import (
    STUDY_FILES,
    check_writable,
)
from ..results.result import Result
from .arguments import Data, File, Site

if TYPE_CHECKING:
    import pandas as pd


def run_study(
    sites: Site | Sequence[Site],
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
    run again. A case that fails gets a row that says why. The cases run in other processes, so a
    forecaster of your own must be named by the site.
    """
    from ..forecast.choice import KINDS
    from ..study.options import checked_options
    from ..study.run import run_cases
    from ..study.sweep import cases_of
    from ..study.workers import cluster_workers, local_workers

    options = checked_options(run, options, workers, cluster)
    files = {"data": sources_of(data, "data")}
    if "history" in options:
        files["history"] = sources_of(options.pop("history"), "history")
    if not isinstance(forecast := options.get("forecast", "perfect"), str) or forecast not in KINDS:
        files["forecast"] = [source_of(options.pop("forecast"), "forecast")]
    sources = site_sources(sites)
    check_writable(Path(out), STUDY_FILES, paths_among(*sources, *chain(*files.values())))
    cases = cases_of(run, sources, files, vary or {}, options)
    pool = cluster_workers(cluster) if cluster else local_workers(workers)
    return run_cases(cases, Path(out), pool, progress)


def run_demo(out: File, *, progress: Progress = silent) -> tuple[Result, Result]:
    """Design an example, and replay a week of it beside the rules. Return the two results."""
    from ..example.demo import demo

    return demo(Path(out), progress)

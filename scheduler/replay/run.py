"""The replay command: choose the period and the forecast, and state the figures."""

from datetime import datetime
from pathlib import Path

from hubsched_model.problem import Limits, Period
from hubsched_model.series import DAY

from ..forecast import ArchivedForecast, Forecast, NaiveForecast, PerfectForecast
from ..inputs.archive import read_archive
from ..inputs.faults import refusal
from ..inputs.load import Inputs
from ..inputs.options import Time, limits_of, require_fixed_sizes, span
from ..progress import Progress
from ..results.run import Run, gap_warnings
from .loop import replay

_DEFAULT_LIMITS = Limits(gap=0.005, seconds=60)


def run_replay(
    inputs: Inputs,
    *,
    forecast: str,
    start: Time | None,
    end: Time | None,
    gap: float | None = None,
    time_limit: float | None = None,
    solver: str | None = None,
    progress: Progress,
) -> Run:
    site_file, notes = inputs.site_file, list(inputs.notes)
    require_fixed_sizes(site_file)
    limits = limits_of(gap, time_limit, _DEFAULT_LIMITS, solver)
    actual = span(site_file, inputs.series, start, end, notes)
    source = _forecast(forecast, inputs, actual.start, notes)
    outcome = replay(site_file, actual, source, limits, progress)
    if isinstance(source, ArchivedForecast) and source.filled_windows:
        notes.append(
            f"In {source.filled_windows} of {outcome.windows} windows, values for which no "
            "forecast had been issued were forecast naively."
        )
    shortfalls = [
        f"{name} could not reach its end_soc in {count} of {outcome.windows} windows."
        for name, count in outcome.windows_below_end_soc.items()
    ]
    return Run(
        command="replay",
        site_file=site_file,
        covers=actual,
        periods=[Period(actual, site_file.initial_state)],
        plans=[outcome.executed],
        gap=outcome.executed.gap,
        figures={"windows": outcome.windows, "forecast": forecast},
        notes=notes,
        warnings=shortfalls + gap_warnings(outcome.executed.gap, limits),
    )


def _forecast(kind: str, inputs: Inputs, start: datetime, notes: list[str]) -> Forecast:
    data, history = inputs.series, inputs.history
    if kind == "perfect":
        notes.append("Perfect forecasts know the future: expect a real plant to cost more.")
        return PerfectForecast(data)
    # Outages are planned, so yesterday's says nothing about today's.
    naive = NaiveForecast(data, history, inputs.site_file.switch_columns)
    if kind != "naive":
        if not Path(kind).is_file():
            remedy = "Use perfect, naive, or a file of issued forecasts."
            raise refusal("--forecast", f"{kind!r} is not available", remedy)
        return ArchivedForecast(read_archive(Path(kind), inputs.site_file, data, notes), naive)
    if not naive.knows_a_day(start):
        notes.append(
            "Less than a day is known before the start, so the first forecasts hold the latest "
            "reading. --history gives them the day before."
        )
    elif history and history.end < data.start and start < data.start + DAY:
        notes.append("The history ends before the data begin; its last day stands for yesterday.")
    return naive

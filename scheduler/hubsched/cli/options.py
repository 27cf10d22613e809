from pathlib import Path
from typing import Annotated, Any

import typer

_DATA_HELP = "Time series as CSV, xlsx, Parquet, JSON, XML, NEM12 or EPW. May be repeated."
_TIME_HELP = "ISO 8601; on the site's clock unless it has an offset."

Site = Annotated[Path, typer.Argument(metavar="SITE", help="The site file.")]
Data = Annotated[list[Path], typer.Option(metavar="FILE", help=_DATA_HELP)]
OptionalData = Annotated[list[Path] | None, typer.Option(metavar="FILE", help=_DATA_HELP)]
Listen = Annotated[str, typer.Option(metavar="HOST:PORT", help="Where the page and the API are.")]
StateFolder = Annotated[Path, typer.Option(metavar="DIR", help="The daemon's folder.")]
End = Annotated[str | None, typer.Option(metavar="TIME", help="Exclusive.")]
Out = Annotated[Path, typer.Option(metavar="DIR", help="The folder for the results.")]
Start = Annotated[str | None, typer.Option(metavar="TIME", help=_TIME_HELP)]
Gap = Annotated[float | None, typer.Option(help="Relative gap to stop at; 0 is proven optimal.")]
TimeLimit = Annotated[
    float | None, typer.Option(metavar="SECONDS", help="For a whole design, or for each window.")
]
Solver = Annotated[
    str | None, typer.Option(metavar="NAME", help="Pyomo's name of a solver, in place of HiGHS.")
]
ModelFile = Annotated[
    Path | None, typer.Option(metavar="FILE", help="Also write the MILP, as .mps or .lp.")
]
Full = Annotated[bool, typer.Option("--full", help="Solve every step in one MILP.")]
TypicalDays = Annotated[
    int | None, typer.Option(metavar="N", help="Besides the extreme days. If absent, 12 or more.")
]
OperatedWeeks = Annotated[
    int | None,
    typer.Option(
        metavar="N", help="Run by the scheduler, besides the hardest. 0 runs none at all."
    ),
]
Forecast = Annotated[
    str | None,
    typer.Option(
        metavar="perfect|naive|learned|own|FILE",
        help="What to plan on. If absent, the site file's own forecaster, else learned for bids, "
        "and otherwise perfect.",
    ),
]
Bids = Annotated[
    str | None, typer.Option(metavar="fixed|curves|blocks", help="Bid so at every gate.")
]
History = Annotated[
    list[Path] | None, typer.Option(metavar="FILE", help="Earlier data, for the forecast.")
]
Compare = Annotated[
    bool, typer.Option("--compare", help="Also by rules, and with naive and perfect forecasts.")
]
Threshold = Annotated[float | None, typer.Option(help="The exit status is 1 if this is missed.")]


def _reading(metavar: str, text: str | None = None, *names: str) -> Any:
    return typer.Option(*names, metavar=metavar, help=text, rich_help_panel="How a file is read")


DateOrder = Annotated[str | None, _reading("dmy|mdy|ymd")]
Stamps = Annotated[str | None, _reading("start|end|change", "What a stamp marks.")]
Name = Annotated[str | None, _reading("NAME")]
DecimalMark = Annotated[str | None, _reading("point|comma")]
Where = Annotated[list[str] | None, _reading("HEADER=TEXT", "Only such rows.")]
HeaderRow = Annotated[int | None, _reading("LINE", "0 if there is no header.")]
Missing = Annotated[list[str] | None, _reading("CODE", "Stands for a missing value.")]
SkippedHour = Annotated[str | None, _reading("empty|ignore", "Rows that the clock skips.")]
MaxAge = Annotated[str | None, _reading("DURATION", "How long a logged value holds.")]
Year = Annotated[int | None, _reading("YEAR", "For a profile without one.", "--year")]
FirstRow = Annotated[str | None, _reading("TIME", "Of the first row, if there are no stamps.")]
RowLength = Annotated[str | None, _reading("DURATION", "Of such rows, or to average a log to.")]

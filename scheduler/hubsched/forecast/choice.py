from collections.abc import Iterator
from datetime import datetime, timedelta

from hubsched_model import DAY

from ..inputs import Inputs
from ..inputs.series.archive import read_archive
from ..inputs.site_file.schema.profiles import column_of
from ..inputs.sources import source_of
from ..parsing import Source, refusal
from .archived import ArchivedForecast
from .followers import followers_of
from .forecaster import Forecaster
from .learner import LEAST_DAYS
from .point_in_time import PointInTimeData
from .sources import Forecast, OwnForecast, PerfectForecast

KINDS = ("perfect", "naive", "learned")


def chosen_forecast(
    choice: str | Source, inputs: Inputs, notes: list[str], *, is_open_ended: bool = False
) -> Forecast:
    """An open-ended forecast goes on beyond the data, where even a perfect one is naive."""
    site_file, kind = inputs.site_file, str(choice)
    if kind == "perfect" and not is_open_ended:
        return PerfectForecast(inputs.series)
    tail = inputs.tail if is_open_ended else None
    past = PointInTimeData(
        site_file, inputs.series, inputs.history, tail, hides_future=kind != "perfect"
    )
    if kind in KINDS:
        forecaster = Forecaster(site_file, learns=kind == "learned")
        return OwnForecast(past, forecaster, is_open_ended=is_open_ended)
    path = source_of(choice, "forecast")
    if not path.is_file():
        remedy = f"Use {', '.join(KINDS)}, or a file of issued forecasts."
        raise refusal("--forecast", f"{kind!r} is not available", remedy)
    archive = read_archive(path, site_file.wanted, inputs.series, notes)
    settings = site_file.document.forecast
    issued = {name for _, one in archive.issues for name in one.columns}
    weather = ", ".join(name for name in (*settings.weather, *settings.drivers) if name in issued)
    # As in the daemon, the site file's source fills what no feed has sent.
    learns = settings.source == "learned"
    if weather and "source" not in settings.model_fields_set:
        learns = True
        notes.append(
            f"What was not issued is learned, so that it draws on the forecasts of {weather}. "
            "The daemon does so with `source: learned`."
        )
    elif weather and not learns:
        notes.append(f"The forecasts of {weather} move no other column, since `source` is naive.")
    forecaster = Forecaster(site_file, learns=learns)
    return ArchivedForecast(past, forecaster, archive, is_open_ended=is_open_ended)


def forecast_notes(
    kind: str, inputs: Inputs, start: datetime, stopgaps: int, windows: int
) -> Iterator[str]:
    data, history, settings = inputs.series, inputs.history, inputs.site_file.document.forecast
    if kind == "perfect":
        yield "Perfect forecasts know the future: expect a real plant to cost more."
        return
    if stopgaps and kind == "learned":
        yield (
            f"In {stopgaps} of {windows} windows the forecast was naive, since learning needs "
            f"{LEAST_DAYS} days of history and a step that divides a day."
            " --history gives earlier data."
        )
    elif stopgaps:
        yield (
            f"In {stopgaps} of {windows} windows, values for which no forecast had been issued "
            "came from hubsched's own forecast."
        )
    if settings.known_ahead:
        yield (
            f"The actual future of {', '.join(settings.known_ahead)} was taken as known. Actual "
            "weather is not a forecast: if these depend on it, a real plant will do worse."
        )
    earlier = min(history.end, data.start) - history.start if history else timedelta(0)
    if kind == "naive" and start - data.start + max(earlier, timedelta(0)) < DAY:
        yield (
            "Less than a day is known before the start, so the first forecasts hold the latest "
            "reading. --history gives them the day before."
        )
    elif history and history.end < data.start and start < data.start + DAY:
        yield "The history ends before the data begin; its last day stands for yesterday."
    networks = inputs.site_file.document.networks
    given = {*inputs.site_file.published, *settings.known_ahead}
    given |= {name for name, own in followers_of(inputs.site_file).items() if own.leader in given}
    sides = (price for n in networks.values() for price in (n.buy_price, n.sell_price))
    prices = set(filter(None, map(column_of, sides)))
    if kind in KINDS and (forecast := sorted(prices - given)):
        yield (
            f"{', '.join(forecast)} had to be forecast. If prices are known ahead, say so in "
            "forecast.published or forecast.known_ahead."
        )

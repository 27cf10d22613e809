from collections.abc import Iterator
from datetime import datetime, timedelta

from hubsched_model import DAY

from ..inputs import Inputs, SiteFile
from ..inputs.series.archive import read_archive
from ..inputs.site_file.schema.profiles import column_of
from ..inputs.sources import source_of
from ..parsing import Source, refusal
from .archived import ArchivedForecast
from .followers import followers_of
from .forecaster import Forecaster
from .learner import LEAST_DAYS
from .plug_in import protocol
from .plug_in.finding import own_forecaster
from .point_in_time import PointInTimeData
from .sources import Forecast, OwnForecast, PerfectForecast

OWN = "own"
KINDS = ("perfect", "naive", "learned", OWN)
Choice = str | Source | protocol.Forecaster
"""It is one of the kinds, a file of issued forecasts, or a user's own forecaster."""


def default_choice(site_file: SiteFile, otherwise: str) -> str:
    """A site that names a forecaster is replayed with it, as its daemon would run."""
    return otherwise if site_file.document.forecast.forecaster is None else OWN


def kind_of(choice: Choice) -> str:
    return OWN if callable(choice) else str(choice)


def asks_own(choice: Choice, site_file: SiteFile) -> bool:
    """A file plays the daemon's feeds, so the site's forecaster fills its gaps."""
    kind = kind_of(choice)
    return kind == OWN or (kind not in KINDS and site_file.document.forecast.forecaster is not None)


def failure_texts(forecast: Forecast, site_file: SiteFile, windows: int) -> list[str]:
    if not (isinstance(forecast, OwnForecast) and (failures := sorted(forecast.failures.items()))):
        return []
    causes = [f"At {site_file.local(start)} it {cause}." for start, cause in failures]
    count = f" in {len(failures)} of {windows} windows" if windows > 1 else ""
    ours = site_file.document.forecast.source
    opening = f"The forecaster failed{count}, and the {ours} forecast stood in."
    return [" ".join([opening, causes[0], *causes[1:][-1:]])]


def chosen_forecast(
    choice: Choice, inputs: Inputs, notes: list[str], *, is_open_ended: bool = False
) -> Forecast:
    """An open-ended forecast goes on beyond the data, where even a perfect one is naive."""
    site_file, kind = inputs.site_file, kind_of(choice)
    if kind == "perfect" and not is_open_ended:
        return PerfectForecast(inputs.series)
    tail = inputs.tail if is_open_ended else None
    past = PointInTimeData(
        site_file, inputs.series, inputs.history, tail, hides_future=kind != "perfect"
    )
    settings, own = site_file.document.forecast, None
    if asks_own(choice, site_file):
        own = own_forecaster(site_file, choice if callable(choice) else None)
    if kind == OWN and own is None:
        remedy = "Name one in the site file's forecast.forecaster."
        raise refusal("--forecast", f"is {OWN!r}, and there is no forecaster", remedy)
    if kind in KINDS:
        learns = (settings.source if kind == OWN else kind) == "learned"
        forecaster = Forecaster(site_file, learns=learns, own=own)
        return OwnForecast(past, forecaster, is_open_ended=is_open_ended)
    path = source_of(choice, "forecast")
    if not path.is_file():
        remedy = f"Use {', '.join(KINDS)}, or a file of issued forecasts."
        raise refusal("--forecast", f"{kind!r} is not available", remedy)
    archive = read_archive(path, site_file.wanted, inputs.series, notes)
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
    elif weather and not learns and own is None:
        notes.append(f"The forecasts of {weather} move no other column, since `source` is naive.")
    forecaster = Forecaster(site_file, learns=learns, own=own)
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
    elif stopgaps and kind == OWN:
        yield (
            f"In {stopgaps} of {windows} windows, what the forecaster did not give was naive, "
            f"since learning needs {LEAST_DAYS} days of history and a step that divides a day."
        )
    elif stopgaps:
        filler = "the site's forecaster" if settings.forecaster else "hubsched's own forecast"
        yield (
            f"In {stopgaps} of {windows} windows, values for which no forecast had been issued "
            f"came from {filler}."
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

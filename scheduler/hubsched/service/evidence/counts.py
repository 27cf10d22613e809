"""A billed peak or a budget's sum is no flow: it sets a counter, once, in a booked step."""

from collections.abc import Iterator, Mapping
from datetime import UTC, datetime

from hubsched_model import Site
from hubsched_model.counters import budgets, charged_peaks, net_credits, peaks

from ..record.history import History
from ..record.weighing import Read, count_read, is_count
from .ledger import LatePeak, Ledger
from .spans import site_file_of


def late_peaks(history: History, after_id: int) -> Iterator[LatePeak]:
    """A peak that is sent late speaks of all that had happened in its period, whatever its date."""
    if not (rows := history.late_peaks(after_id)) or not (last := history.cycle(None)):
        return
    site, window = site_file_of(history.plant_yaml(last)).site, last.window.series
    peaks = {peak.name: peak for peak in charged_peaks(site)}
    for name, kw, dated_s, arrived_s in rows:
        if peak := peaks.get(name):
            period = peak.period_at(_time(dated_s))
            heard_s = history.last_flow_s(min(arrived_s, peak.end_of(period).timestamp() - 1e-3))
            if heard_s is None or peak.period_at(_time(heard_s)) != period:
                heard_s = arrived_s
            if len({window.index(_time(s)) for s in (dated_s, heard_s, arrived_s)}) > 1:
                yield LatePeak(name, kw, dated_s, heard_s)


def with_waiting_counts(
    ledger: Ledger,
    site: Site,
    readings: Mapping[str, Read],
    start: datetime,
    *,
    is_booked: bool,
) -> dict[str, Read]:
    """A count waits for the next booked step, and lapses with a notice if its period ends first."""
    counts = {name: count_read(*own) for name, own in ledger.waiting_counts.items()}
    counts |= {name: read for name, read in readings.items() if is_count(name)}
    ledger.waiting_counts = {}
    own = {name: read for name, read in readings.items() if not is_count(name)}
    for counter in (*budgets(site), *peaks(site), *net_credits(site)):
        if not (read := counts.get(counter.name)):
            continue
        if counter.period_at(dated := _time(read.last_s)) != counter.period_at(start):
            ledger.notices.append(
                f"{counter.name} of {dated.isoformat()} is not in the account, since no step of "
                "its period can be booked any more."
            )
        elif is_booked:
            own[counter.name] = read
        else:
            ledger.waiting_counts[counter.name] = read.last_s, read.last
    return own


def _time(time_s: float) -> datetime:
    return datetime.fromtimestamp(time_s, UTC)

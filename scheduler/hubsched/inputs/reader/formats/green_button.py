"""Read Green Button (NAESB ESPI), an Atom feed that links blocks of readings to their types."""

from collections.abc import Iterator
from decimal import Decimal
from itertools import count
from xml.etree.ElementTree import Element

from ....parsing import refusal
from ..sheet import Exact, Sheet
from .channels import Interval, from_channels

_UNITS = {
    **{"31": "J", "38": "W", "42": "m3", "61": "VA", "63": "var", "71": "VAh", "72": "Wh"},
    **{"73": "varh", "119": "ft3", "128": "US gal", "132": "Btu", "169": "therm"},
}
_DIRECTIONS = {"1": "delivered", "4": "net", "19": "received", "20": "total"}
_LATEST_S = 7e9


def is_green_button(root: Element) -> bool:
    return root.find(".//IntervalBlock") is not None or root.find(".//UsagePoint") is not None


def read_green_button(root: Element, source: str, wanted: str | None, notes: list[str]) -> Sheet:
    channels: dict[str, list[Interval]] = {}
    names: dict[tuple[str, Element], str] = {}
    numbers = count(1)
    for entry, meter, kind in _blocks(root, source):
        if (meter, kind) not in names:
            names[meter, kind] = _name(kind, list(names.values()))
        try:
            channels.setdefault(names[meter, kind], []).extend(
                _interval(reading, kind, next(numbers)) for reading in entry.iter("IntervalReading")
            )
        except (ValueError, ArithmeticError):
            problem = f"has a faulty start, duration or value in reading {next(numbers) - 1}"
            raise refusal(source, problem, "Download it again.") from None
    return from_channels(channels, source, wanted, notes)


def _links(entry: Element, *relations: str) -> list[str]:
    links = (link for link in entry.findall("link") if link.get("rel") in relations)
    return [link.get("href", "").rstrip("/") for link in links]


def _blocks(root: Element, source: str) -> Iterator[tuple[Element, str, Element]]:
    """Yield each entry with readings, the address of its meter reading, and its reading type."""
    entries = list(root.iter("entry")) or [root]
    kinds = {entry: kind for entry in entries for kind in entry.iter("ReadingType")}
    by_address = {link: kind for entry, kind in kinds.items() for link in _links(entry, "self")}
    meters: dict[str, tuple[str, Element]] = {}
    for entry in entries:
        addresses, related = _links(entry, "self"), _links(entry, "related")
        typed = [by_address[link] for link in related if link in by_address]
        if typed and entry.find(".//MeterReading") is not None:
            meters |= dict.fromkeys(addresses + related, ("".join(addresses), typed[0]))
    for entry in entries:
        if entry.find(".//IntervalReading") is None:
            continue
        links = _links(entry, "up", "self")
        links += [link.partition("/IntervalBlock")[0] for link in links]
        if linked := [meters[link] for link in links if link in meters]:
            yield entry, *linked[0]
        elif len({tuple(kind.itertext()) for kind in kinds.values()}) < 2:
            yield entry, "", next(iter(kinds.values()), root)
        else:
            problem = "has several reading types, and readings that are linked to none"
            raise refusal(source, problem, "Download one meter and direction at a time, or CSV.")


def _name(kind: Element, taken: list[str]) -> str:
    word = _DIRECTIONS.get(kind.findtext("flowDirection", "").strip(), "value")
    code = kind.findtext("uom", "").strip()
    unit = f" [{_UNITS.get(code, f'unit {code}')}]" if code else ""
    names = (f"{word} {number}{unit}" if number > 1 else word + unit for number in count(1))
    return next(name for name in names if name not in taken)


def _interval(reading: Element, kind: Element, number: int) -> Interval:
    start_s = float(reading.findtext("timePeriod/start", ""))
    length_s = float(reading.findtext("timePeriod/duration") or kind.findtext("intervalLength", ""))
    if not 0 < start_s < start_s + length_s < _LATEST_S:
        raise ValueError(start_s)
    power = int(kind.findtext("powerOfTenMultiplier", "").strip() or 0)
    value = reading.findtext("value", "").strip()
    cell = Exact(float(Decimal(value).scaleb(power))) if value else ""
    return Interval(round(start_s), round(start_s + length_s), cell, number)

"""The XML of ENTSO-E's market documents (IEC 62325): periods of numbered points."""

import re
from collections.abc import Iterator, Mapping
from datetime import datetime, timedelta
from xml.etree.ElementTree import Element

from ....parsing import InputError, refusal
from ....parsing.remedies import file_setting
from ..sheet import Sheet, from_columns, require_within_limits

_RESOLUTION = re.compile(r"PT([0-9]{1,4})([MH])|P([17])(D)")
_SECONDS = {"M": 60, "H": 3600, "D": 86_400}
_CHOICES = {
    "sequence": ("classificationSequence_AttributeInstanceComponent.position", "1"),
    "contract": ("contract_MarketAgreement.type", "A01"),
}
"""The keys of `where`, each with its element and the value of a series that lacks it."""


def is_market_document(root: Element) -> bool:
    return root.tag.endswith("MarketDocument") or root.find("TimeSeries/Period") is not None


def read_market_document(root: Element, source: str, where: Mapping[str, str]) -> Sheet:
    found = [series for series in root.findall("TimeSeries") if series.find("Period") is not None]
    if not found:
        problem = f"holds no series: {root.findtext('Reason/text', 'it has no period')[:200]}"
        raise refusal(source, problem, "Give one that has a TimeSeries, or a CSV file.")
    found = _chosen(found, where, source)
    traits = [_traits(series) for series in found]
    varying = sorted({key for own in traits for key in own if own[key] != traits[0].get(key)})
    rows: list[tuple[str, str, str, str]] = []
    try:
        for series, own in zip(found, traits, strict=True):
            for period in series.findall("Period"):
                label = " ".join(
                    [period.findtext("resolution", ""), *(own.get(k, "") for k in varying)]
                )
                for row in _points(period, own.get("curveType") == "A03", source, len(rows)):
                    rows.append((*row, label.strip()))
    except (ValueError, OverflowError) as error:
        if isinstance(error, InputError):
            raise
        raise refusal(source, f"has a faulty period ({error})", "Download it again.") from None
    name, unit = _name_and_unit(traits[0])
    columns = {
        key: [row[n] for row in rows] for n, key in enumerate(("start", "end", name, "series"))
    }
    return from_columns(columns, {"unit": unit})


def _chosen(found: list[Element], where: Mapping[str, str], source: str) -> list[Element]:
    """Auctions are never mixed: where one is missing for a day, another must not stand in."""
    for key, (tag, usual) in _CHOICES.items():
        values = [series.findtext(tag, usual).strip() for series in found]
        present = " and ".join(sorted(set(values)))
        if key in where and where[key] not in values:
            problem = f"holds no {key} {where[key]}, only {present}"
            raise refusal(source, problem, "It may not have been published yet.")
        if key in where:
            found = [one for one, own in zip(found, values, strict=True) if own == where[key]]
        elif len(set(values)) > 1 and "series" not in where:
            remedy = f"Choose with {file_setting(source, where={key: min(values)})}."
            raise refusal(source, f"holds the {key}s {present}", remedy)
    return found


def _traits(series: Element) -> dict[str, str]:
    parts = (part for part in series if part.tag not in ("Period", "mRID"))
    return {
        leaf.tag: (leaf.text or "").strip()
        for part in parts
        for leaf in part.iter()
        if not len(leaf)
    }


def _name_and_unit(traits: dict[str, str]) -> tuple[str, str]:
    if currency := traits.get("currency_Unit.name"):
        return "price", f"{currency}/{traits.get('price_Measure_Unit.name', 'MWh')}"
    return "quantity", traits.get("quantity_Measure_Unit.name", "").replace("MAW", "MW")


def _points(
    period: Element, repeats: bool, source: str, so_far: int
) -> Iterator[tuple[str, str, str]]:
    """With `repeats`, a point that is left out has the value of the one before it."""
    start, end = (
        datetime.fromisoformat(period.findtext(f"timeInterval/{e}", "")) for e in ("start", "end")
    )
    found = _RESOLUTION.fullmatch(resolution := period.findtext("resolution", ""))
    if not found or not int(found[1] or found[3]) or not (start.tzinfo and end.tzinfo):
        raise ValueError(f"a resolution of {resolution!r}, or times without a zone")
    step = timedelta(seconds=int(found[1] or found[3]) * _SECONDS[found[2] or found[4]])
    count = round((end - start) / step)
    require_within_limits(source, so_far + count, 0)
    values = {
        int(point.findtext("position", "")): point.findtext("price.amount")
        or point.findtext("quantity", "")
        for point in period.findall("Point")
    }
    if len(values) < len(period.findall("Point")) or not all(1 <= n <= count for n in values):
        raise ValueError("a position is repeated, or lies outside it")
    value = ""
    for index in range(count):
        value = values.get(index + 1, value if repeats else "").strip()
        ends = start + index * step, end if index + 1 == count else start + (index + 1) * step
        yield ends[0].isoformat(), ends[1].isoformat(), value

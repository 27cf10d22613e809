"""Read ENTSO-E's market documents (IEC 62325), which hold periods of numbered points."""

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
"""Each key of `where` has its element, and the value of a series that lacks the element."""


def is_market_document(root: Element) -> bool:
    return root.tag.endswith("MarketDocument") or root.find("TimeSeries/Period") is not None


def read_market_document(root: Element, source: str, where: Mapping[str, str]) -> Sheet:
    if not (with_data := [s for s in root.findall("TimeSeries") if s.find("Period") is not None]):
        problem = f"holds no series: {root.findtext('Reason/text', 'it has no period')[:200]}"
        raise refusal(source, problem, "Check the area and the days, or ask again later.")
    chosen = _chosen(with_data, where, source)
    all_traits = [_traits(series) for series in chosen]
    first = all_traits[0]
    varying = sorted({k for traits in all_traits for k in traits if traits[k] != first.get(k)})
    rows: list[tuple[str, str, str, str]] = []
    try:
        for series, traits in zip(chosen, all_traits, strict=True):
            words = [traits.get(key, "") for key in varying]
            for period in series.findall("Period"):
                label = " ".join([period.findtext("resolution", ""), *words])
                for row in _points(period, traits.get("curveType") == "A03", source, len(rows)):
                    rows.append((*row, label.strip()))
    except InputError:
        raise
    except (ValueError, OverflowError) as error:
        raise refusal(source, f"has a faulty period ({error})", "Download it again.") from None
    name, unit = _name_and_unit(first)
    headers = ("start", "end", name, "series")
    columns = {header: [row[place] for row in rows] for place, header in enumerate(headers)}
    return from_columns(columns, {"unit": unit})


def _chosen(chosen: list[Element], where: Mapping[str, str], source: str) -> list[Element]:
    """Auctions are never mixed: where one is missing for a day, another must not stand in."""
    for key, (tag, usual) in _CHOICES.items():
        values = [series.findtext(tag, usual).strip() for series in chosen]
        present = " and ".join(sorted(set(values)))
        if key in where and where[key] not in values:
            problem = f"holds no {key} {where[key]}, only {present}"
            raise refusal(source, problem, "It may not have been published yet.")
        if key in where:
            chosen = [s for s, value in zip(chosen, values, strict=True) if value == where[key]]
        elif len(set(values)) > 1 and "series" not in where:
            remedy = f"Choose with {file_setting(source, where={key: min(values)})}."
            raise refusal(source, f"holds the {key}s {present}", remedy)
    return chosen


def _traits(series: Element) -> dict[str, str]:
    parts = (part for part in series if part.tag not in ("Period", "mRID"))
    leaves = (leaf for part in parts for leaf in part.iter() if not len(leaf))
    return {leaf.tag: (leaf.text or "").strip() for leaf in leaves}


def _name_and_unit(traits: dict[str, str]) -> tuple[str, str]:
    if currency := traits.get("currency_Unit.name"):
        return "price", f"{currency}/{traits.get('price_Measure_Unit.name', 'MWh')}"
    return "quantity", traits.get("quantity_Measure_Unit.name", "").replace("MAW", "MW")


def _points(
    period: Element, repeats: bool, source: str, so_far: int
) -> Iterator[tuple[str, str, str]]:
    """A point that is left out has the value of the one before it, if `repeats` is set."""
    start = datetime.fromisoformat(period.findtext("timeInterval/start", ""))
    end = datetime.fromisoformat(period.findtext("timeInterval/end", ""))
    match = _RESOLUTION.fullmatch(resolution := period.findtext("resolution", ""))
    if not match or not int(match[1] or match[3]) or not (start.tzinfo and end.tzinfo):
        raise ValueError(f"a resolution of {resolution!r}, or times without a zone")
    step = timedelta(seconds=int(match[1] or match[3]) * _SECONDS[match[2] or match[4]])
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

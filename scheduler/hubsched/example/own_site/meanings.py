"""Guess what a column holds from its header, its unit and its file's name."""

import re
from pathlib import PurePath
from typing import NamedTuple

from ...inputs.reader.table import is_about_identity
from ...parsing import Quantity
from ...parsing.units import without_brackets
from .exports import Export
from .surroundings import CARBON, surrounding_kind

_GOODS = {
    "gas": r"\b(natural ?|erd)?ga[sz]",
    "electricity": r"\bele[ck]tri|\belec\b|\bstrom|\bel\b|wirk",
    "cooling": r"\bcool|\bchilled|\bchw\b|\bcold|k(ä|ae)lte|k(ü|ue)hl|froid",
    "heat": r"\bheat(?! ?pump)|thermal|\bsteam|hot water|w(ä|ae)rme(?!p)|\bheiz|chaleur|varme",
}
"""The first that fits holds: `Heating:Gas` is gas, and `Cooling:Electricity` electricity."""
LOADS = tuple(_GOODS)
_SOLD = r"export|\bsell|feed ?in|einspeis|inject|teruglever"
_NO_LOAD = (
    rf"{_SOLD}|generat|erzeug|\bpv\b|solar|\bwind\b|reactive|blind|kva|\bmax\b|\bmin\b|forecast"
    r"|\bb[0-9]\b"
)
_NO_POWER = r"temp|volt|\bcurrent\b|status|flag|quality|\bcop\b|flow|\bcost|factor|co2"
_A_LOAD = (
    r"load|demand|consum|conso|usage|power|energ|import|reading"
    r"|verbrauch|bezug|\blast(gang)?\b|leistung|z(ä|ae)hlerstand"
)
_A_PRICE = r"price|preis|\bprix|\bprijs"
_OTHER_UNIT = re.compile(r"[(\[](?![0-9]+[)\]])|(?<![a-z])m[3³]")
"""This matches a volume, or anything in brackets but the number that tells equal headers apart."""
_TARIFF = re.compile(r"\b([hn]t|t[1-4]|(off|on|mid)? ?peak|day|night|tarif+ ?[1-4])\b")


class Meaning(NamedTuple):
    kind: str
    """It is one of `LOADS`, or the site's name for a price or one of `SURROUNDINGS`."""
    certainty: int = 0
    """It is higher for a header that says more."""


def _words(text: str) -> str:
    """Take a name such as `HeatDemand_kW` apart into lower-case words."""
    return re.sub(r"[\W_]+", " ", re.sub("(?<=[a-z]{2})(?=[A-Z])", " ", text)).lower()


def _good_in(text: str) -> str | None:
    return next((good for good, pattern in _GOODS.items() if re.search(pattern, text)), None)


def meaning_of(export: Export, header: str, usual_good: str) -> Meaning | None:
    """`usual_good` is for a load that names none."""
    words, unit = _words(header), export.table.unit(header, None)
    quantity = unit.quantity if unit else None
    named = _good_in(words)
    good = named or _good_in(_words(PurePath(export.table.source).stem))
    if quantity is Quantity.PRICE or re.search(_A_PRICE, words):
        if quantity is None and re.search(CARBON, words):
            return None
        side = "sell_price" if re.search(_SOLD, words) else "buy_price"
        kind = {"gas": "gas_price", "electricity": side, None: side}.get(good)
        return Meaning(kind) if kind else None
    if surrounding := surrounding_kind(export.table, header, words):
        is_of_fuel = surrounding[0] == "carbon" and named not in (None, "electricity")
        return None if is_of_fuel else Meaning(*surrounding)
    if re.search(_NO_LOAD, words) or is_about_identity(header):
        return None
    says_load = bool(named or re.search(_A_LOAD, words))
    if quantity is None:
        has_other_unit = _OTHER_UNIT.search(header) or re.search(_NO_POWER, words)
        if has_other_unit or not (says_load or export.numeric_headers == [header]):
            return None
    elif quantity is not Quantity.POWER:
        return None
    return Meaning(good or usual_good, 4 * bool(named) + 2 * bool(unit) + says_load)


def registers(header: str, headers: list[str]) -> list[str]:
    """List the columns into which a tariff splits a meter, such as HT and NT, or else `header`."""

    def meter(text: str) -> str | None:
        rest, tags = _TARIFF.subn("", _words(without_brackets(text)))
        return " ".join(rest.split()) if tags else None

    name = meter(header)
    return [header] if name is None else [text for text in headers if meter(text) == name]

import re
from dataclasses import dataclass, field, replace

from . import Quantity, RefusedError

_KWH_PER_MMBTU, _KW_PER_TON = 293.07107017, 3.5168528421
_ENERGY_KWH = {
    **{"wh": 1e-3, "kwh": 1.0, "mwh": 1e3, "gwh": 1e6},
    **{"j": 1e-6 / 3.6, "kj": 1e-3 / 3.6, "mj": 1 / 3.6, "gj": 1e3 / 3.6},
    **{"btu": _KWH_PER_MMBTU / 1e6, "kbtu": _KWH_PER_MMBTU / 1e3, "mmbtu": _KWH_PER_MMBTU},
    **dict.fromkeys(("therm", "therms"), _KWH_PER_MMBTU / 10),
    **dict.fromkeys(("ton-h", "ton-hr", "ton-hours"), _KW_PER_TON),
}
_POWER_KW = {"w": 1e-3, "kw": 1.0, "mw": 1e3, "gw": 1e6}
_POWER_KW |= dict.fromkeys(("tr", "rt", "ton", "tons", "tonsofrefrigeration"), _KW_PER_TON)
_MASS_KG = {"g": 1e-3, "kg": 1.0, "t": 1e3, "lb": 0.45359237, "lbs": 0.45359237}
_HUNDREDTHS = ("c", "ct", "cent", "cents", "¢", "p", "rp", "øre", "öre", "ore", "eurct")
_SYMBOLS = {"€": "EUR", "euro": "EUR", "£": "GBP", "$": None, "kr": None, "": None}
TEMPERATURES = {
    **dict.fromkeys(("degC", "°C", "C"), (1.0, 0.0)),
    **dict.fromkeys(("degF", "°F", "F"), (5 / 9, -160 / 9)),
    "K": (1.0, -273.15),
}
"""Each unit has the factor and the offset that give °C."""
_SPELLED_DEGREES = {
    "degC": r"(?i)℃|(°|º|deg(rees?)?\.?) ?c|(degrees? )?celsius",
    "degF": r"(?i)℉|(°|º|deg(rees?)?\.?) ?f|(degrees? )?fahrenheit",
    "K": r"(?i)kelvin",
}
_CM2_PER_M2 = 1e4
_SPEEDS_M_PER_S = {"m/s": 1.0, "km/h": 1 / 3.6, "mph": 0.44704, "kn": 1852 / 3600}
_TOLD_BY_USE = Quantity.YIELD_PER_KWP, Quantity.TEMPERATURE, Quantity.SPEED
"""A file's text is taken for such a unit only where one is expected, since C may be a phase."""
_HELD_POWER = re.compile(r"([kmg]?w)(?:[/*·⋅.-]|and)([1-9][0-9]{0,3}(?!row))?(min|h|hr|hour|row)")
"""Reserve is priced by a power and the time for which it is held."""
_UNTIMED_PRICE = re.compile(
    r"(?i)(\S+?) ?(?:/| per ) ?([kmg]w)(?: ?(?:/| per ) ?(isp|mtu|period|block))?"
)
_BRACKETED = re.compile(r"[(\[]([^()\[\]]*)[)\]]")
_PLAIN_ENDINGS = ("kw", "mw", "gw", "wh", "kwh", "mwh", "gwh", "mmbtu", "tons", "%")


@dataclass(frozen=True)
class Unit:
    quantity: Quantity
    factor: float
    """It converts to the quantity's unit, or an energy to kWh."""
    is_energy: bool = False
    """If so, a value is for its whole row, and is divided by the row's hours."""
    currency: str | None = None
    text: str = field(default="", compare=False)
    offset: float = 0.0
    """It is added after the factor."""
    is_binding: bool = field(default=True, compare=False)
    """If not, a header in it that contradicts the site file is only noted, so old files load."""
    lacks_time: bool = field(default=False, compare=False)
    """If so, it is a price per power alone, and a row is only the likeliest time for it."""


def declared_unit(text: str) -> Unit | None:
    """The user says that this is a unit, so it may be of any quantity."""
    if _untimed_price(text, Quantity.PRICE):
        problem = f"{text!r} does not say for how long the power is held"
        raise RefusedError(problem, f"Use {timed_choices(text)}.")
    return next(filter(None, (parse_unit(text, quantity) for quantity in _TOLD_BY_USE)), None)


def parse_unit(text: str, expected: Quantity | None = None) -> Unit | None:
    if expected is Quantity.TEMPERATURE:
        spelled = (name for name, form in _SPELLED_DEGREES.items() if re.fullmatch(form, text))
        if scale := TEMPERATURES.get(next(spelled, text)):
            return Unit(expected, scale[0], text=text, offset=scale[1])
    if expected is Quantity.SPEED and text in _SPEEDS_M_PER_S:
        return Unit(expected, _SPEEDS_M_PER_S[text], text=text)
    whole, is_per_kwp = re.subn(r"(?i)(\s*/\s*|[\s_]per[\s_])kwp$", "", text)
    if expected is Quantity.YIELD_PER_KWP and is_per_kwp:
        unit = _energy_unit(whole)
        is_power = unit and unit.quantity is Quantity.POWER
        return replace(unit, quantity=expected, text=text) if unit and is_power else None
    return _energy_unit(text) or _untimed_price(text, expected)


def timed_choices(untimed_price: str) -> str:
    price = _UNTIMED_PRICE.sub(r"\1/\2", untimed_price)
    return (
        f"{price}/h, {price}/15min, {price}/4h or the like, or {price}/row if each price is for "
        "the length of its row"
    )


def _untimed_price(text: str, expected: Quantity | None) -> Unit | None:
    """Any three letters pass for a currency, so `out/MW` is a price only where one is expected."""
    match = _UNTIMED_PRICE.fullmatch(text)
    if not match or not (match[3] or expected is Quantity.PRICE):
        return None
    unit = _price_of_holding(match[1].lower(), f"{match[2].lower()}/row", text)
    # EUR/kW is a common slip for EUR/kWh.
    return unit and replace(unit, lacks_time=True, is_binding=unit.factor != 1)


def _price_of_holding(money: str, per: str, text: str) -> Unit | None:
    if not (held := _HELD_POWER.fullmatch(re.sub("[()]", "", per))):
        return None
    price = _energy_unit(f"{money.lstrip('(')}/{held[1]}h")
    if not price or price.quantity is not Quantity.PRICE or money in _ENERGY_KWH:
        return None
    hours = int(held[2] or 1) / (60 if held[3] == "min" else 1)
    return replace(price, factor=price.factor / hours, is_energy=held[3] == "row", text=text)


def _energy_unit(text: str) -> Unit | None:
    plain = re.sub(r"(^|[\s_])per[\s_]", "/", text.lower()).replace("²", "2")
    top, _, bottom = re.sub(r"\s|\^|co[2₂](eq?)?", "", plain).partition("/")
    top = re.sub(r"(?<=[wh])_?(el|th)$", "", top)
    if top == "%" and not bottom:
        return Unit(Quantity.SHARE, 0.01, text=text)
    if top in _POWER_KW and bottom in ("", "m2"):
        return Unit(Quantity.YIELD if bottom else Quantity.POWER, _POWER_KW[top], text=text)
    if top in _ENERGY_KWH and bottom in ("", "m2", "h", "hr"):
        quantity = Quantity.YIELD if bottom == "m2" else Quantity.POWER
        return Unit(quantity, _ENERGY_KWH[top], bottom in ("", "m2"), text=text)
    if top in _ENERGY_KWH and bottom == "cm2":
        return Unit(
            Quantity.YIELD, _ENERGY_KWH[top] * _CM2_PER_M2, True, text=text, is_binding=False
        )
    if bottom not in _ENERGY_KWH:
        return _price_of_holding(top, bottom, text)
    if top == bottom:
        return Unit(Quantity.SHARE, 1.0, text=text)
    if top in _MASS_KG:
        return Unit(Quantity.CO2, _MASS_KG[top] / _ENERGY_KWH[bottom], text=text)
    if top in _HUNDREDTHS:
        return Unit(Quantity.PRICE, 0.01 / _ENERGY_KWH[bottom], text=text)
    if top in _SYMBOLS or re.fullmatch("[a-z]{3}", top):
        currency = _SYMBOLS.get(top, top.upper())
        return Unit(Quantity.PRICE, 1 / _ENERGY_KWH[bottom], currency=currency, text=text)
    return None


def bracketed(header: str) -> list[str]:
    return _BRACKETED.findall(header)


def without_brackets(header: str) -> str:
    return _BRACKETED.sub(" ", header)


def header_unit(header: str, quantity: Quantity | None) -> Unit | None:
    """Find a unit in brackets or at the end. `quantity` tells a price's `_mwh` from an energy's."""
    words = re.split(r"[\s_]+", without_brackets(header).strip().lower().replace("/", " per "))
    texts = bracketed(header)
    if words[-4::2] == ["per", "per"]:
        texts.append(" ".join(words[-5:]))
    if words[-2:-1] == ["per"]:
        texts.append(" ".join(words[-3:]))
    if quantity is Quantity.PRICE:
        texts += [f"{word}/{words[-1]}" for word in words[-2:-1] if word in _HUNDREDTHS]
        texts.append(f"per {words[-1]}")
    elif words[-1] in _PLAIN_ENDINGS and words[-2:-1] != ["per"] and quantity is not Quantity.CO2:
        texts.append(words[-1])
    unit = next(filter(None, (parse_unit(text, quantity) for text in texts)), None)
    # A yield's header often names the power alone.
    is_power = unit and unit.quantity is Quantity.POWER
    if unit and is_power and quantity in (Quantity.YIELD, Quantity.YIELD_PER_KWP):
        return replace(unit, quantity=quantity)
    return unit

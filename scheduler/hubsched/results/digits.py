from datetime import timedelta

from hubsched_model import DAY, HOUR

_MIN_NET_SHARE = 0.1
_MAX_LIST_LETTERS = 60


def amount(value: float) -> str:
    """Give whole numbers for large values, and enough digits for small ones."""
    if abs(value) >= 1000:
        return f"{value:,.0f}"
    return f"{value:.2g}" if 0 < abs(value) < 0.1 else f"{value:.2f}".removesuffix(".00")


def rough(value: float) -> str:
    """Give three significant digits, which suit sizes, energies and estimates."""
    short = float(f"{value:.3g}")
    if abs(short) >= 1000:
        return f"{short:,.0f}"
    return f"{short:.3g}" if abs(short) >= 0.001 else "0"


def whole(value: float, beside: float = 0.0) -> str:
    """Write a figure that is added up or compared. It gets decimals only beside small ones."""
    is_large = max(abs(value), abs(beside)) >= 100
    return f"{value:z,.0f}" if is_large else f"{value:z.2f}".removesuffix(".00")


def with_unit(value: float, unit: str) -> str:
    number = whole(value)
    return f"{number} {unit.removesuffix('s') if number == '1' else unit}".strip()


def money(value: float, currency: str) -> str:
    for size, word in ((1e9, "billion"), (1e6, "million")):
        if abs(float(f"{value:.3g}")) >= size:
            return f"{rough(value / size)} {word} {currency}"
    return f"{rough(value) if abs(value) >= 100 else whole(value)} {currency}"


def costs_or_earns(cost: float, currency: str) -> str:
    return f"{'costs' if cost >= 0 else 'earns'} {money(abs(cost), currency)}"


def energy(kwh: float) -> str:
    return f"{rough(kwh / 1000)} MWh" if kwh >= 10_000 else f"{rough(kwh)} kWh"


def mass(kg: float) -> str:
    return f"{rough(kg / 1000)} t" if abs(kg) >= 1000 else f"{rough(kg)} kg"


def percent(share: float, sign: str = "") -> str:
    return f"{100 * share:{sign}z,.{0 if abs(share) >= 0.0995 else 1}f} %"


def percent_of_cost(part: float, cost: float, spent: float, sign: str = "") -> str:
    """Give no percentage where revenue has cancelled almost all that is spent."""
    return percent(part / cost, sign) if cost > _MIN_NET_SHARE * spent > 0 else ""


def counted(count: float, noun: str) -> str:
    number = rough(count) if count % 1 else f"{count:,.0f}"
    return f"{number} {noun}" if count == 1 else f"{number} {noun}s"


def duration(time: timedelta) -> str:
    if time < 3 * DAY:
        return counted(time / HOUR, "hour")
    return counted(round(time / DAY, 1), "day")


def listed(names: list[str]) -> str:
    return " and ".join(filter(None, (", ".join(names[:-1]), *names[-1:])))


def named_or_counted(names: list[str], noun: str) -> str:
    return listed(names) if len(listed(names)) <= _MAX_LIST_LETTERS else counted(len(names), noun)

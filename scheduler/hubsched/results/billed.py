"""Give a bill by month as an invoice does: the money, and the kWh and kW that it is for."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from typing import Any, Literal, NamedTuple

import numpy as np

from hubsched_model import DAY, HOUR, NEGLIGIBLE_KWH, Array, Profile, Whole
from hubsched_model.counters import calendar_label
from hubsched_model.local_time import months_of
from hubsched_model.markets import ACTIVATION, RESERVE
from hubsched_model.ports import ports

from .digits import duration
from .run import Run

Bill = Mapping[str, Mapping[str, float]]
_KIND_LABELS = {RESERVE: "reserve held", ACTIVATION: "reserve called"}
_MAX_RATES = 6
_PRICE_DECIMALS = 8
_CHARGE_PERIODS = {len("2026"): "year", len("2026-01"): "month", len("2026-01-31"): "day"}


class Quantity(NamedTuple):
    label: str
    kind: Literal["kWh", "kW", "price"]
    by_month: Mapping[str, float]
    total: float | None


def kind_label(kind: str, cost: float) -> str:
    """The audit calls what is paid on a machine's kWh by that output, which reads as an energy."""
    return output_cost_label(cost) if kind.endswith(" output") else _KIND_LABELS.get(kind, kind)


def output_cost_label(cost: float) -> str:
    return "upkeep on output" if cost >= 0 else "subsidy on output"


def item_label(item: str, cost: float) -> str:
    owner, colon, kind = item.rpartition(": ")
    return owner + colon + kind_label(kind, cost)


def money_by_item(bill: Bill) -> dict[str, dict[str, float]]:
    """Give each item's cost in each month, under the name that a reader sees."""
    items: dict[str, dict[str, float]] = defaultdict(lambda: dict.fromkeys(bill, 0.0))
    for item in dict.fromkeys(item for costs in bill.values() for item in costs if item != "total"):
        by_month = {month: costs.get(item, 0.0) for month, costs in bill.items()}
        for month, cost in by_month.items():
            items[item_label(item, sum(by_month.values()))][month] += cost
    return dict(items)


def month_labels(run: Run) -> dict[str, str]:
    """A month that the data cover only in part says how much of it they do."""
    numbers, steps = np.unique(_months(run), return_counts=True)
    labels = {}
    for number, count in zip(numbers.tolist(), steps.tolist(), strict=True):
        month = calendar_label(number, "month")
        first = np.datetime64(month)
        length = int(((first + 1).astype("datetime64[D]") - first).astype(int))
        time = count * run.covers.step
        # A month can lack the hour by which its clock changes.
        labels[month] = month if time + HOUR >= length * DAY else f"{month} ({duration(time)})"
    return labels


def quantities(run: Run, figures: Mapping[str, Any]) -> list[Quantity]:
    """The run is on every step, and `figures` are its own."""
    energies = (q for name, kw, price in _traded(run) for q in _by_rate(run, name, kw, price))
    held = (
        quantity
        for r in run.plant.reserves
        for quantity in _by_rate(
            run, f"{r.name} held", run.column(f"{r.name}.offered_kw"), r.price_per_kw_hour, "kW·h"
        )
    )
    return [*energies, *_imbalances(run), *held, *_billed_powers(figures)]


def _months(run: Run) -> Whole:
    return months_of(run.covers.local_days(run.plant.timezone))


def _traded(run: Run) -> Iterator[tuple[str, Array, Profile]]:
    for port in ports(run.plant, "trade"):
        way = port.quantity.removesuffix("_kw")
        yield f"{port.name} {way}", run.column(port.column), port.price
    for fuel, price in run.plant.fuel_prices.items():
        burnt_kw = [run.column(f"{m.name}.input_kw") for m in run.plant.machines if m.input == fuel]
        yield fuel, sum(burnt_kw, run.covers[0.0]), price


def _imbalances(run: Run) -> Iterator[Quantity]:
    for network, _ in run.plant.markets:
        for side in ("short", "long"):
            kwh = run.column(f"{network.name}.{side}_kw") * run.covers.step_hours
            if kwh.sum() > NEGLIGIBLE_KWH:
                label = f"{network.name} {side}, kWh"
                yield Quantity(label, "kWh", _monthly(_months(run), kwh), float(kwh.sum()))


def _monthly(months: Whole, amounts: Array) -> dict[str, float]:
    numbers = np.unique(months).tolist()
    return {calendar_label(n, "month"): float(amounts[months == n].sum()) for n in numbers}


def _by_rate(
    run: Run, name: str, power_kw: Array, price: Profile, unit: str = "kWh"
) -> Iterator[Quantity]:
    """A tariff with few rates has the kWh at each, and any other has its mean price."""
    kwh, prices, months = power_kw * run.covers.step_hours, run.given(price), _months(run)
    if kwh.sum() <= NEGLIGIBLE_KWH:
        return
    stated = prices.round(_PRICE_DECIMALS)
    if (rates := np.unique(stated)[::-1]).size <= _MAX_RATES:
        for rate in rates.tolist():
            if (at_rate := kwh * (stated == rate)).sum() > NEGLIGIBLE_KWH:
                label = f"{name} at {rate:z.{_PRICE_DECIMALS}g}, {unit}"
                yield Quantity(label, "kWh", _monthly(months, at_rate), float(at_rate.sum()))
        return
    amounts, paid = _monthly(months, kwh), _monthly(months, kwh * prices)
    yield Quantity(f"{name}, {unit}", "kWh", amounts, float(kwh.sum()))
    means = {m: paid[m] / amounts[m] for m in amounts if amounts[m] > NEGLIGIBLE_KWH}
    yield Quantity(f"{name}, mean price", "price", means, float(kwh @ prices / kwh.sum()))


def _billed_powers(figures: Mapping[str, Any]) -> Iterator[Quantity]:
    """A year's kW stand in each of its months, and a month has the highest of its days'."""
    for owner, by_period in figures.get("billed_import_kw", {}).items():
        by_month = {
            month: max(kws)
            for month in figures["bill"]
            if (kws := [kw for at, kw in by_period.items() if at[:7] == month[: len(at)]])
        }
        period = _CHARGE_PERIODS[len(next(iter(by_period)))]
        of = {"year": " of the year", "month": "", "day": " of the highest day"}[period]
        yield Quantity(f"{owner}, billed kW{of}", "kW", by_month, None)

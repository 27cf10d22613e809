"""One step's cost is split into the lines that invoices have."""

import math
from collections.abc import Iterator, Mapping
from datetime import timedelta

from hubsched_model import Machine, Period, Profile, Series, State
from hubsched_model.contracts import EXCESS
from hubsched_model.counters import Budget, Peak, Standing, budgets, net_meters, peaks
from hubsched_model.markets import ACTIVATION, IMBALANCE, RESERVE, Reserve
from hubsched_model.ports import GIVES, Port, ports
from hubsched_model.trading import settled, spreads

from ...inputs import SiteFile
from .totals import PEAK_UNIT, Item

Line = tuple[str, Item]


def peak_line(
    peak: Peak, standing: Standing, before: Standing | None, assumed_share: float
) -> Line:
    """It costs what the charge has risen by. Daily peaks add up, and others replace each other."""
    charge, cost = peak.charge, standing.cost - (before.cost if before else 0.0)
    owner, kind = charge.item
    item = Item(kind=kind.replace(" ", "_"), cost=cost, assumed_cost=cost * assumed_share)
    if kind == "fixed charge":
        return f"Fixed charge of {owner}", item
    item.amount, item.unit = standing.billed_kw, PEAK_UNIT
    if peak.resets == "day":
        item.amount, item.unit = standing.billed_kw - (before.billed_kw if before else 0), "kW days"
    return f"Demand charge of {owner}, on the {peak.resets}'s peak", item


def budget_line(budget: Budget, used_before: float, used: float) -> Line:
    above = max(used - budget.limit, 0.0) - max(used_before - budget.limit, 0.0)
    item = Item(kind="above_budget", amount=above, cost=above * (budget.cost_above or 0.0))
    return f"Above the budget {budget.unit}", item


def _earned(item: Item) -> Item:
    return item.model_copy(update={"cost": -item.cost, "assumed_cost": -item.assumed_cost})


class Invoice:
    """`unsure` has the share of the step in which each quantity or price was assumed."""

    def __init__(
        self,
        site_file: SiteFile,
        state: State,
        data: Series,
        schedule: Series,
        starts: Mapping[str, float],
        unsure: Mapping[str, float],
    ) -> None:
        self._site, self._source_column = site_file.site, site_file.source_column
        self._state, self._data, self._schedule = state, data, schedule
        self._starts, self._unsure = starts, unsure

    def lines(self) -> Iterator[Line]:
        """A name may come several times. Revenue is negative."""
        every = [
            *(line for machine in self._site.machines for line in self._of_machine(machine)),
            *(line for port in ports(self._site) for line in self._of_port(port)),
            *self._of_positions(),
            *(line for reserve in self._site.reserves for line in self._of_reserve(reserve)),
            *self._of_contracts(),
        ]
        return ((name, item) for name, item in every if item.amount or item.cost)

    def _item(self, kind: str, amount: float, unit: str, price: Profile, *basis: Profile) -> Item:
        """`basis` names the quantities and profiles that the amount follows from."""
        cost = amount * float(self._data[price][0])
        share = max(self._unsure.get(self._source_column(p) or "", 0.0) for p in (price, *basis))
        return Item(kind=kind, amount=amount, unit=unit, cost=cost, assumed_cost=cost * share)

    def _hourly(self, column: str) -> float:
        return float(self._schedule[column][0]) * self._data.step_hours

    def _co2(self, kwh: float, kg_per_kwh: Profile, column: str) -> Iterator[Line]:
        if per_kg := self._site.co2_price_per_kg:
            kg = kwh * float(self._data[kg_per_kwh][0])
            yield "CO2", self._item("co2", kg, "kg", per_kg, kg_per_kwh, column)

    def _of_machine(self, machine: Machine) -> Iterator[Line]:
        site, name, starts = self._site, machine.name, self._starts[machine.name]
        status, flow = f"{name}.on", f"{name}.input_kw"
        if (fuel := machine.input) in site.fuel_prices:
            # The supplier's meter also counts what a start burns.
            burnt = (self._hourly(flow), flow), (starts * machine.start_fuel_kwh, status)
            for kwh, column in burnt:
                price = site.fuel_prices[fuel]
                yield f"Fuel: {fuel}", self._item("fuel", kwh, "kWh", price, column)
                yield from self._co2(kwh, site.fuel_co2_kg_per_kwh.get(fuel, 0.0), column)
        if per_hour := machine.running_cost_per_hour:
            hours = self._hourly(status)
            yield f"Running of {name}", self._item("running", hours, "h", per_hour, status)
        if starts and (machine.start_cost or machine.cold_starts):
            before, warm = self._state.machines[name], machine.cold_start_cost(timedelta(0))
            first = warm if before.running else machine.cold_start_cost(before.in_status_for)
            each = machine.start_cost + (first + (starts - 1) * warm) / starts
            yield f"Starts of {name}", self._item("starts", starts, "starts", each, status)

    def _of_port(self, port: Port) -> Iterator[Line]:
        kwh, column = self._hourly(port.column), port.column
        if port.role == "trade" and port.sign == GIVES:
            yield (
                f"Purchases from {port.name}",
                self._item("purchase", kwh, "kWh", port.price, column),
            )
            yield from self._co2(kwh, port.co2_kg_per_kwh, column)
        elif port.role == "trade":
            yield (
                f"Sales to {port.name}",
                _earned(self._item("sale", kwh, "kWh", port.price, column)),
            )
        elif port.price and port.role == "storage":
            yield f"Wear of {port.name}", self._item("wear", kwh, "kWh", port.price, column)
        elif port.price:
            name = f"Output of {port.good} by {port.name}"
            yield name, self._item("output", kwh, "kWh", port.price, column)

    def _of_positions(self) -> Iterator[Line]:
        """Purchases and sales price all that flows, so a deviation adds only the difference."""
        data = self._data
        row = settled(self._site, data, self._schedule)[0].row(0) if self._site.markets else {}
        for network, market in self._site.markets:
            name, prices = network.name, (market.short_price, market.long_price)
            basis = f"{name}.import_kw", f"{name}.export_kw", market.price
            for side, price, spread in zip(
                ("short", "long"), prices, spreads(market, data), strict=True
            ):
                kwh = row[f"{name}.{side}_kw"] * data.step_hours
                item = self._item(IMBALANCE, kwh, "kWh", float(spread[0]), price, *basis)
                yield f"Imbalance on {name}, {side}", item

    def _of_reserve(self, reserve: Reserve) -> Iterator[Line]:
        name, price, market = (
            reserve.name,
            reserve.activation_price,
            self._site.network_of(reserve).market,
        )
        held = self._hourly(offered := f"{name}.offered_kw")
        item = self._item(RESERVE, held, "kW hours", reserve.price_per_kw_hour, offered)
        yield f"Reserve {name}", _earned(item)
        if reserve.activation:
            kwh, premium, basis = self._hourly(f"{name}.activated_kw"), 0.0, [offered, price or 0.0]
            if market and price is not None:
                premium = math.copysign(1, kwh) * (self._data[price] - self._data[market.price])[0]
                basis.append(market.price)
            item = self._item(ACTIVATION, abs(kwh), "kWh", float(premium), *basis)
            yield f"Activation of {name}", _earned(item)

    def _of_contracts(self) -> Iterator[Line]:
        state, data, schedule = self._state, self._data, self._schedule
        for peak in peaks(self._site):
            if peak.cost_per_kw or peak.charge.tiers[0].fixed_cost:
                (standing,) = peak.billing(state, schedule, data)
                share = self._unsure.get(peak.column, 0.0) * bool(peak.cost_per_kw)
                yield peak_line(peak, standing, peak.standing(state, data), share)
        for budget in budgets(self._site):
            if price := budget.cost_above:
                above = float(budget.step_costs(Period(data, state), schedule)[0]) / price
                item = self._item("above_budget", above, "", price, *budget.columns)
                yield f"Above the budget {budget.unit}", item
        for meter in net_meters(self._site):
            cost = float(meter.step_costs(Period(data, state), schedule)[0])
            share = max(self._unsure.get(column, 0.0) for column in meter.columns)
            item = Item(kind="net_metering", cost=cost, assumed_cost=cost * share)
            yield f"Net metering of {meter.unit}", item
        for limit in self._site.own_limits:
            if price := limit.excess_cost:
                excess = float(limit.excess(schedule, data)[0]) * data.step_hours
                item = self._item(EXCESS, excess, "", price, *limit.columns)
                yield f"Outside the limit {limit.name}", item

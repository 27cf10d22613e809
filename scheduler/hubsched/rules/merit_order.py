import math
from collections.abc import Mapping

from hubsched_model import HOUR, Machine, Network, Profile, Series, Site, State
from hubsched_model.ports import Port, sources
from hubsched_model.trading import spreads

from .operating_range import output_kw


class MeritOrder:
    def __init__(
        self, site: Site, state: State, data: Series, worth: Mapping[str, float] | None = None
    ) -> None:
        """`worth` is a plan's price for a kWh of each good. It serves those that are not traded."""
        self._site, self._state, self._data = site, state, data
        traded = {network.good for network in site.networks}
        self._worth = {good: price for good, price in (worth or {}).items() if good not in traded}

    def price(self, port: Port) -> float:
        return self._with_co2(port.price, port.co2_kg_per_kwh)

    def due_kw(self, buyer: Port) -> float:
        """Return what was sold, unless a delivery would cost more than falling short."""
        sold_kw, short, _ = self._position(buyer)
        return max(sold_kw, 0.0) * (self.value(buyer.price) + short >= 0)

    def unsold_price(self, buyer: Port) -> float:
        return self.value(buyer.price) - self._position(buyer)[2]

    def _position(self, port: Port) -> tuple[float, float, float]:
        """Return the net sale and what a kWh short and long add, which is all 0 in an open step."""
        market = port.unit.market if isinstance(port.unit, Network) else None
        if market is None or math.isnan(sold_kw := self.value(market.position_kw)):
            return 0.0, 0.0, 0.0
        short, long = (max(float(spread[0]), 0.0) for spread in spreads(market, self._data))
        return sold_kw, short, long

    def cost_per_kwh(self, machine: Machine, good: str, input_kw: float) -> float:
        """Side products count as used or sold, and a start is spread over the minimum time."""
        per_hour = self._input_price(machine.input) * input_kw + machine.running_cost_per_hour
        if auxiliary := machine.auxiliary:
            per_hour += self._input_price(auxiliary.good) * machine.auxiliary_kw(
                auxiliary.good, input_kw
            )
        for output in machine.outputs:
            if output.cost_per_kwh:
                made_kw = self.made_kw(machine, output.good, input_kw)
                per_hour += self.value(output.cost_per_kwh) * made_kw
        if not self._state.machines[machine.name].running:
            per_hour += self.start_cost(machine) / max(
                machine.min_up / HOUR, self._data.step_hours, 1.0
            )
        for side in machine.outputs:
            if side.good != good:
                per_hour -= self.side_value_per_hour(
                    side.good, self.made_kw(machine, side.good, input_kw)
                )
        return per_hour / self.made_kw(machine, good, input_kw)

    def start_cost(self, machine: Machine) -> float:
        """A machine that runs is taken to start after its least time off."""
        before = self._state.machines[machine.name]
        cold = machine.cold_start_cost(machine.min_down if before.running else before.in_status_for)
        return machine.warm_start_cost(self._input_price(machine.input)) + cold

    def made_kw(self, machine: Machine, good: str, input_kw: float | None) -> float:
        """None is the input of a machine that is off."""
        output = machine.output(good)
        if output is None or input_kw is None:
            return 0.0
        return output_kw(machine, output, input_kw, self._data)

    def side_value_per_hour(self, good: str, made_kw: float) -> float:
        networks = (network for network in self._site.networks if network.good == good)
        traded = sum(self._traded_value(network, made_kw) for network in networks)
        return traded + self._worth.get(good, 0.0) * made_kw

    def _traded_value(self, network: Network, made_kw: float) -> float:
        """What the site uses itself saves the buying price."""
        used_kw = min(made_kw, float(self._site.demand_kw(network.good, self._data)[0]))
        sold_kw = min(made_kw - used_kw, self.value(network.max_export_kw))
        saved = used_kw * self._with_co2(network.buy_price, network.co2_kg_per_kwh)
        return saved + sold_kw * self.value(network.sell_price)

    def _input_price(self, carrier: str) -> float:
        """A good that cannot be bought is taken to cost as much as the dearest fuel."""
        site = self._site
        if carrier in site.fuel_prices:
            kg_per_kwh = site.fuel_co2_kg_per_kwh.get(carrier, 0.0)
            return self._with_co2(site.fuel_prices[carrier], kg_per_kwh)
        if carrier in self._worth:
            return self._worth[carrier]
        offers = map(self.price, (p for p in sources(site, "trade", good=carrier) if p.limit_kw))
        return min(offers, default=max(map(self.value, site.fuel_prices.values()), default=0.0))

    def _with_co2(self, price: Profile, kg_per_kwh: Profile) -> float:
        return self.value(price) + float(self._site.co2_cost_per_kwh(kg_per_kwh, self._data)[0])

    def value(self, profile: Profile) -> float:
        return float(self._data[profile][0])

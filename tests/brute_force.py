"""Find the optimum of a tiny site by trying every on/off pattern, each with an LP.

It reads the site file's raw values and uses nothing of hubsched.
"""

import math
from collections import defaultdict
from itertools import pairwise, product

import numpy as np
from scipy.optimize import linprog

PENALTY = 10
LACKING_SHARE = 0.2
WAYS = {"up": [1], "down": [-1], "both": [1, -1]}


def optimum(values, columns, minutes, *, design=False):
    """Return the least cost with penalties: of the window, or of a year if `design`.

    A deviation from a position earns no reward here. The data begin at midnight.
    """
    steps = len(next(iter(columns.values())))
    machines = [
        list(_machine_choices(machine, columns, minutes, steps))
        for machine in values["machines"].values()
    ]
    storages = [_size_choices(storage, "size_kwh") for storage in values["storages"].values()]
    slots = values.get("design", {}).get("slots", math.inf)
    best = math.inf
    for chosen, sizes in product(product(*machines), product(*storages)):
        if sum(size is not None for size, _ in chosen) <= slots:
            programme = _Programme(values, columns, minutes / 60, steps, design)
            programme.state(chosen, sizes)
            best = programme.solve(best)
    return best


def _minutes(duration):
    return float(duration.removesuffix("min"))


def _size_choices(unit, key):
    """Return the segments of (size, investment) to lie on. None is not built."""
    if isinstance(unit[key], dict):
        return [None, *pairwise(unit["investment"]["points"])]
    return [((unit[key], 0), (unit[key], 0))]


def _machine_choices(machine, columns, minutes, steps):
    available = columns.get(machine.get("available"), [1] * steps)
    for size in _size_choices(machine, "size_kw"):
        for pattern in product([0, 1] if size else [0], repeat=steps):
            if _is_allowed(machine, pattern, available, minutes):
                yield size, pattern


def _is_allowed(machine, pattern, available, minutes):
    initial = machine.get("initial", {"running": False, "for": "9999min"})
    was_on, since = initial["running"], -_minutes(initial["for"])
    for t, on in enumerate(pattern):
        if on and not available[t]:
            return False
        if on != was_on:
            least = _minutes(machine.get("min_down" if on else "min_up", "0min"))
            if t * minutes - since < least and available[t]:
                return False
            was_on, since = on, t * minutes
    return True


class _Programme:
    def __init__(self, values, columns, hours, steps, design):
        self.values, self.columns, self.hours, self.design = values, columns, hours, design
        self.steps = range(steps)
        self.repeats = 8760 / (hours * steps) if design else 1
        self.costs, self.bounds, self.constant = [], [], 0.0
        self.below, self.equal, self.exclusive = [], [], []
        self.balance = defaultdict(list)
        self.penalty = values.get("unserved_penalty_per_kwh", PENALTY)
        self.reserves = values.get("reserves", {})
        self.held = defaultdict(list)
        """It goes by unit or network, good, way and step, and has each variable with its hours."""

    def at(self, profile, t):
        return self.columns[profile][t] if isinstance(profile, str) else profile

    def variable(self, least, greatest, cost=0.0):
        self.costs.append(cost)
        self.bounds.append((least, greatest))
        return len(self.costs) - 1

    def flow(self, good, t, sign, greatest, price=0.0):
        flow = self.variable(0, greatest, price * self.hours * self.repeats)
        self.balance[good, t].append((flow, sign))
        return flow

    def size(self, segment):
        (left, left_cost), (right, right_cost) = segment
        slope = (right_cost - left_cost) / (right - left) if right > left else 0
        rate = self.values.get("design", {}).get("capital_charge_rate", 0)
        self.constant += rate * (left_cost - slope * left)
        return self.variable(left, right, rate * slope)

    def state(self, machines, storages):
        values = self.values
        self.one = self.variable(1, 1)
        machines = dict(zip(values["machines"], machines, strict=True))
        storages = dict(zip(values["storages"], storages, strict=True))
        running = {name: pattern for name, (_, pattern) in machines.items()}
        running |= {name: [bool(size)] * len(self.steps) for name, size in storages.items()}
        for reserve in self.reserves.values():
            self.reserve(reserve, running)
        for name, (segment, pattern) in machines.items():
            if segment:
                self.machine(name, values["machines"][name], self.size(segment), pattern)
        for name, segment in storages.items():
            if segment:
                self.storage(name, values["storages"][name], self.size(segment))
        for renewable in values["renewables"].values():
            self.renewable(renewable)
        for (name, network), t in product(values["networks"].items(), self.steps):
            self.network(name, network, t)
        for good, t in product(values["goods"], self.steps):
            demand = self.columns[good][t]
            self.flow(good, t, 1, demand, self.penalty)
            self.flow(good, t, -1, None, self.penalty)
            self.equal.append([*self.balance[good, t], (self.one, -demand)])

    def deal(self, profile, t):
        """It is None where it is open."""
        kw = None if profile is None else self.at(profile, t)
        return None if kw == "" else kw

    def reserve(self, reserve, running):
        units = self.values["machines"] | self.values["storages"]
        network, minutes, offer = reserve["network"], 60 * self.hours, None
        good, per_hour = self.values["networks"][network]["good"], self.hours * self.repeats
        able = [
            name
            for name in reserve.get("units", units)
            if good in (*map(units[name].get, ("good", "input")), *units[name].get("outputs", ()))
        ]
        block, sustain = (_minutes(reserve.get(k, f"{minutes}min")) for k in ("block", "sustain"))
        for t in self.steps:
            sold, earlier = self.deal(reserve.get("sold_kw"), t), offer
            offer = self.variable(0, sold, -per_hour * self.at(reserve["price_per_kw_hour"], t))
            if sold is not None:
                self.costs[offer] -= per_hour * LACKING_SHARE * self.penalty
                self.constant += per_hour * LACKING_SHARE * self.penalty * sold
            elif t * minutes % block and self.deal(reserve.get("sold_kw"), t - 1) is None:
                self.equal.append([(offer, 1), (earlier, -1)])
            for way in WAYS[reserve["direction"]]:
                shares = {name: self.variable(0, None) for name in able if running[name][t]}
                self.equal.append([(offer, -1), *((share, 1) for share in shares.values())])
                for name, share in (*shares.items(), (network, offer)):
                    self.held[name, good, way, t].append((share, sustain / 60))

    def called(self, name, good, way, t):
        """Return the terms of what a call of all its reserves would add to the site's supply."""
        return [(share, way) for share, _ in self.held[name, good, way, t]]

    def machine(self, name, machine, size, pattern):
        initial = machine.get("initial", {})
        was_on, was = initial.get("running", False), (self.one, initial.get("input_kw", 0))
        for t, on in enumerate(pattern):
            price = self.columns["gas"][t] if machine["input"] == "gas" else 0
            now = self.flow(machine["input"], t, -1, None if on else 0, price)
            if on:
                self.running(name, machine, size, now, t)
                cost = self.hours * machine.get("running_cost_per_hour", 0)
                if not was_on:
                    cost += machine.get("start_cost", 0) + machine.get("start_fuel_kwh", 0) * price
                self.constant += self.repeats * cost
            rise, fall = [(now, 1), (was[0], -was[1])], [(now, -1), was]
            forced = not self.at(machine.get("available", 1), t)
            for applies, change, key, factor in (
                (on and was_on, rise, "ramp_up_kw_per_hour", self.hours),
                (on and was_on, fall, "ramp_down_kw_per_hour", self.hours),
                (on and not was_on, rise, "start_max_input_kw", 1),
                (was_on and not on and not forced, fall, "stop_max_input_kw", 1),
            ):
                if applies and key in machine:
                    self.below.append([*change, (self.one, -machine[key] * factor)])
            was_on, was = on, (now, 1)

    def running(self, name, machine, size, now, t):
        """After a call, there must be another point at which it could run."""
        outputs = {good: [(self.flow(good, t, 1, None), 1)] for good in machine["outputs"]}
        self.runs_at(machine, size, now, outputs, t)
        for good, way in product(self.values["goods"], (1, -1)):
            if not (called := self.called(name, good, way, t)):
                continue
            then, made = self.variable(0, None), self.variable(0, None)
            if good in outputs:
                self.runs_at(machine, size, then, {good: [(made, 1)]}, t)
                self.equal.append([*outputs[good], *called, (made, -1)])
            else:
                self.runs_at(machine, size, then, {}, t)
                self.equal.append([(then, 1), *called, (now, -1)])

    def runs_at(self, machine, size, now, outputs, t):
        self.below.append([(size, machine["min_load"]), (now, -1)])
        self.below.append([(now, 1), (size, -machine["max_load"])])
        for good, made in outputs.items():
            output = machine["outputs"][good]
            useful = [
                *made,
                (now, -self.at(output["per_input"], t)),
                (size, -output.get("per_size", 0)),
                (self.one, -output.get("offset_kw", 0)),
            ]
            (self.below if output.get("can_dissipate") else self.equal).append(useful)

    def storage(self, name, storage, size):
        kept = (1 - storage.get("loss_per_hour", 0)) ** self.hours
        previous, before = (size, -kept * storage["initial_soc"]), (size, storage["initial_soc"])
        for t in self.steps:
            charge = self.flow(storage["good"], t, -1, storage.get("max_charge_kw", 1e4))
            discharge = self.flow(storage["good"], t, 1, storage.get("max_discharge_kw", 1e4))
            level = self.variable(0, None)
            self.exclusive.append((charge, discharge))
            self.below.append([(level, 1), (size, -1)])
            gain = (charge, -self.hours * storage.get("charge_efficiency", 1))
            loss = (discharge, self.hours / storage.get("discharge_efficiency", 1))
            self.equal.append([(level, 1), previous, gain, loss])
            self.sustained(name, storage, size, (charge, discharge), (before, (level, 1)), t)
            previous, before = (level, -kept), (level, 1)
        if self.design:
            self.equal.append([(level, 1), (size, -storage["initial_soc"])])

    def sustained(self, name, storage, size, flows, levels, t):
        """A call may come at the step's start or at its end."""
        (charge, discharge), ((first, first_factor), (last, _)) = flows, levels
        for way, key in ((1, "discharge"), (-1, "charge")):
            if not (held := self.held[name, storage["good"], way, t]):
                continue
            limit = (self.one, -storage.get(f"max_{key}_kw", 1e6))
            self.below.append([*((s, 1) for s, _ in held), (discharge, way), (charge, -way), limit])
            needed = [(s, hours * storage.get(f"{key}_efficiency", 1) ** -way) for s, hours in held]
            for share in (min(1, *(hours / self.hours for _, hours in held)), 1):
                level = [(first, -way * first_factor * (1 - share)), (last, -way * share)]
                self.below.append([*needed, *level, (size, min(way, 0))])

    def renewable(self, renewable):
        area = renewable["area_m2"]
        if self.design:
            area = self.size(((0, 0), (area["max"], area["max"] * renewable["investment_per_m2"])))
            self.costs[area] += renewable["yearly_cost_per_m2"]
        else:
            area = self.variable(area, area)
        for t in self.steps:
            row = [(self.flow("power", t, 1, None), 1), (area, -self.columns["sun"][t])]
            (self.below if renewable["can_curtail"] else self.equal).append(row)

    def network(self, name, network, t):
        good, buy = network["good"], self.at(network["buy_price"], t)
        bought = self.flow(good, t, 1, network.get("max_import_kw", 1e4), buy)
        net, limits = [(bought, -1)], {1: 0, -1: network.get("max_import_kw", 1e6)}
        if "sell_price" in network:
            sell = self.at(network["sell_price"], t)
            sold = self.flow(good, t, -1, network.get("max_export_kw", 1e4), -sell)
            self.exclusive.append((bought, sold))
            net, limits[1] = [*net, (sold, 1)], network.get("max_export_kw", 1e6)
        for way, limit in limits.items():
            if called := self.called(name, good, way, t):
                flows = ((flow, way * sign) for flow, sign in (*net, *called))
                self.below.append([*flows, (self.one, -limit)])
        market = network.get("market", {})
        if (position := self.deal(market.get("position_kw"), t)) is not None:
            price = self.at(market["price"], t)
            for key, sign in (("short_price", 1), ("long_price", -1)):
                spread = max(sign * (self.at(market[key], t) - price), 0)
                net.append((self.variable(0, None, self.hours * spread), sign))
            self.equal.append([*net, (self.one, -position)])

    def matrix(self, rows):
        matrix = np.zeros((len(rows) or 1, len(self.costs)))
        for index, row in enumerate(rows):
            for variable, factor in row:
                matrix[index, variable] += factor
        return matrix, np.zeros(len(matrix))

    def solve(self, best, zeroed=()):
        """Where two exclusive flows are both positive, try each of them at zero."""
        bounds = [(0, 0) if i in zeroed else bound for i, bound in enumerate(self.bounds)]
        result = linprog(self.costs, *self.matrix(self.below), *self.matrix(self.equal), bounds)
        if not result.success or result.fun + self.constant >= best:
            return best
        for first, second in self.exclusive:
            if min(result.x[first], result.x[second]) > 1e-7:
                return self.solve(self.solve(best, (*zeroed, first)), (*zeroed, second))
        return result.fun + self.constant

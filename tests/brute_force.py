"""Find the optimum of a tiny site by trying every on/off pattern, each with an LP.

It reads the site file's raw values and uses nothing of hubsched.
"""

import math
from collections import defaultdict
from itertools import pairwise, product

import numpy as np
from scipy.optimize import linprog

PENALTY = 10


def optimum(values, columns, minutes, *, design=False):
    """Return the least cost with penalties: of the window, or of a year if `design`."""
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
        for machine, (segment, pattern) in zip(values["machines"].values(), machines, strict=True):
            if segment:
                self.machine(machine, self.size(segment), pattern)
        for storage, segment in zip(values["storages"].values(), storages, strict=True):
            if segment:
                self.storage(storage, self.size(segment))
        for renewable in values["renewables"].values():
            self.renewable(renewable)
        for network, t in product(values["networks"].values(), self.steps):
            self.network(network, t)
        for good, t in product(values["goods"], self.steps):
            demand = self.columns[good][t]
            self.flow(good, t, 1, demand, PENALTY)
            self.flow(good, t, -1, None, PENALTY)
            self.equal.append([*self.balance[good, t], (self.one, -demand)])

    def machine(self, machine, size, pattern):
        initial = machine.get("initial", {})
        was_on, was = initial.get("running", False), (self.one, initial.get("input_kw", 0))
        for t, on in enumerate(pattern):
            price = self.columns["gas"][t] if machine["input"] == "gas" else 0
            now = self.flow(machine["input"], t, -1, None if on else 0, price)
            if on:
                self.running(machine, size, now, t)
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

    def running(self, machine, size, now, t):
        self.below.append([(size, machine["min_load"]), (now, -1)])
        self.below.append([(now, 1), (size, -machine["max_load"])])
        for good, output in machine["outputs"].items():
            useful = [
                (self.flow(good, t, 1, None), 1),
                (now, -self.at(output["per_input"], t)),
                (size, -output.get("per_size", 0)),
                (self.one, -output.get("offset_kw", 0)),
            ]
            (self.below if output.get("can_dissipate") else self.equal).append(useful)

    def storage(self, storage, size):
        kept = (1 - storage.get("loss_per_hour", 0)) ** self.hours
        previous = (size, -kept * storage["initial_soc"])
        for t in self.steps:
            charge = self.flow(storage["good"], t, -1, storage.get("max_charge_kw", 1e4))
            discharge = self.flow(storage["good"], t, 1, storage.get("max_discharge_kw", 1e4))
            level = self.variable(0, None)
            self.exclusive.append((charge, discharge))
            self.below.append([(level, 1), (size, -1)])
            gain = (charge, -self.hours * storage.get("charge_efficiency", 1))
            loss = (discharge, self.hours / storage.get("discharge_efficiency", 1))
            self.equal.append([(level, 1), previous, gain, loss])
            previous = (level, -kept)
        if self.design:
            self.equal.append([(level, 1), (size, -storage["initial_soc"])])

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

    def network(self, network, t):
        good, buy = network["good"], self.at(network["buy_price"], t)
        bought = self.flow(good, t, 1, network.get("max_import_kw", 1e4), buy)
        if "sell_price" in network:
            sell = self.at(network["sell_price"], t)
            sold = self.flow(good, t, -1, network.get("max_export_kw", 1e4), -sell)
            self.exclusive.append((bought, sold))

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

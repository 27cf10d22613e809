"""Reserves, `spare_kw` and hedges claim the units' spare power, and no kW is promised twice."""

from collections import defaultdict
from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np
import pyomo.core as pyo

from .. import Array, Boundary, Machine, Series, Storage, Unit
from ..markets import UP
from ..penalty import SPARE_SHARE
from ..spare import Room, Values, rooms
from .build_context import Block, BuildContext, Expr


def by_step(expressions: Iterable[Expr]) -> Values:
    return np.fromiter(expressions, object)


class Claim(NamedTuple):
    kw: Values
    hours: float


class Spare:
    """It gives the rooms that `rooms` declares as expressions, less what reserves have claimed."""

    def __init__(self, context: BuildContext) -> None:
        self.site, self.step_hours, self._context = context.site, context.step_hours, context
        self.claims: defaultdict[tuple[Unit, str, int], list[Claim]] = defaultdict(list)

    def left(self, unit: Unit, good: str, way: int) -> list[Room]:
        claims = self.claims.get((unit, good, way))
        return [
            room._replace(amount=room.amount - sum(room.taken_by(*claim) for claim in claims))
            if claims
            else room
            for room in rooms(unit, good, way, self)
        ]

    def in_hand_kw(self, good: str) -> Values:
        """Σ (full-load output - useful output - reserves) over the machines that run."""
        makers = (machine for machine in self.site.machines if machine.output(good))
        nothing = np.zeros(len(self._context.steps), object)
        return sum((self.left(machine, good, UP)[0].amount for machine in makers), nothing)

    def column(self, name: str) -> Values:
        return by_step(self._context.columns[name])

    def data(self, read: Callable[[Series], Array]) -> Values:
        return by_step(self._context.parameters(lambda period: read(period.series)))

    def size(self, unit: Storage) -> Expr:
        return self._context.capacities[unit.name].size

    def running_kw(self, machine: Machine) -> Values:
        return by_step(self._context.running_kw[machine.name])

    def leeway_kwh(self, storage: Storage, way: int) -> Values:
        context, block = self._context, self._context.blocks[storage.name]
        levels_kwh = [context.first_kwh[storage.name], *context.stored_kwh[storage.name]]
        if way == UP:
            return by_step(levels_kwh)
        if block.component("free_kwh") is not None:
            return by_step([0.0, *block.free_kwh.values()])
        usable_kwh = (storage.max_soc - storage.min_soc) * self.size(storage)
        spread_kwh = block.spread_kwh if context.boundary is Boundary.LINKED else 0.0
        retention = (1 - storage.loss_per_hour) ** self.step_hours
        return by_step(
            usable_kwh - kwh - retention**t * spread_kwh for t, kwh in enumerate(levels_kwh)
        )


def add_spare(block: Block, spare: Spare, context: BuildContext) -> None:
    """in hand_t + short_t ≥ spare_t. Falling short has a price, so that there is always a plan."""
    site, steps = context.site, context.steps
    goods = list(site.spare_kw)
    wanted_kw = {good: context.values(site.spare_kw[good]) for good in goods}
    room_kw = {good: spare.in_hand_kw(good) for good in goods}
    block.spare_short_kw = short_kw = pyo.Var(goods, steps, bounds=(0, None))
    block.spare = pyo.Constraint(
        goods, steps, rule=lambda _, g, t: room_kw[g][t] + short_kw[g, t] >= wanted_kw[g][t]
    )
    for good in goods:
        context.publish(good, spare_short_kw=[short_kw[good, t] for t in steps])
        cost_per_kw = context.penalty_per_kwh(lambda _: SPARE_SHARE) * context.step_hours
        context.steering_costs += [cost_per_kw * short_kw[good, t] for t in steps]

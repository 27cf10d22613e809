"""A limit's card leads with the sum of its readings, or with the plan's where one is missing."""

from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from hubsched_model import Series
from hubsched_model.contracts import OwnLimit

from ...results.digits import amount, listed
from ...results.own_limits import EXCESS_TOLERANCE
from ..picture import measured_now
from ..snapshot import Snapshot
from .cards import Card


def limit_cards(snapshot: Snapshot) -> Iterator[Card]:
    if (setpoints := snapshot.setpoints) is None:
        return
    for limit in snapshot.setup.site.own_limits:
        steps = setpoints.record.steps
        # After a reload, the plan in force may lack the columns of the new site file.
        with suppress(KeyError):
            yield _card(snapshot, limit, steps.part(steps.index(setpoints.time), steps.steps))


def _card(snapshot: Snapshot, limit: OwnLimit, rest: Series) -> Card:
    name, excess, when = f"{limit.name}: limit", rest[limit.excess_column], snapshot.when
    in_force = rest[limit.exempt] == 0
    card = (
        _in_force(snapshot, name, limit, rest)
        if in_force[0]
        else Card(name, "Not in force", "", [])
    )
    if (exceeded := np.flatnonzero(excess > EXCESS_TOLERANCE)).size:
        most, first = amount(float(excess.max())), when(rest.time(int(exceeded[0])))
        card.reason = f"The plan exceeds it by up to {most}, first on {first}."
    elif in_force.any():
        card.reason = f"The plan keeps it until at least {when(rest.end)}."
    if (changes := np.flatnonzero(in_force != in_force[0])).size:
        card.notes.append(
            f"In force {'until' if in_force[0] else 'from'} {when(rest.time(int(changes[0])))}"
        )
    card.notes.append(f"It counts {listed([column for column, _ in limit.terms])}.")
    return card


def _in_force(snapshot: Snapshot, name: str, limit: OwnLimit, rest: Series) -> Card:
    measured = measured_now(snapshot)
    is_measured = limit.columns <= measured.keys()
    values = measured if is_measured else rest.row(0)
    total = sum(factor * values[column] for column, factor in limit.terms)
    card = Card(name, f"Planned: {_text(total)}", "not measured", ["planned"])
    if is_measured:
        card = Card(name, _text(total), "measured", ["measured"])
    for sign, profile in reversed(limit.sides):
        bound = float(rest[profile][0])
        card.notes.append(f"At {'most' if sign > 0 else 'least'} {_text(bound)}")
        # A meter at the bound reads a little above it half of the time.
        band = snapshot.setup.service.tolerance * abs(bound) * is_measured
        if (beyond := sign * (total - bound)) > max(band, EXCESS_TOLERANCE):
            card.warning = f"It is {amount(beyond)} {'above' if sign > 0 else 'below'} the limit."
            card.looks.append("departs")
    return card


def _text(value: float) -> str:
    return amount(round(value, 3) + 0.0)

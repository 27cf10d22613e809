from datetime import timedelta
from typing import Annotated, Self

from pydantic import AfterValidator, model_validator

from hubsched_model import DAY

from ....parsing import RefusedError, Section, duration_text, fields as f
from .forecast import TimeOfDay
from .profiles import OpenNetPower, OpenPower, OpenShare, Price


def _part_of_a_day(length: timedelta) -> timedelta:
    if DAY % length:
        remedy = "It is counted from midnight, so use a part of a day, such as 15min or 4h."
        raise RefusedError(f"is {duration_text(length)}", remedy)
    return length


PartOfDay = Annotated[f.PositiveDuration, AfterValidator(_part_of_a_day)]


class Market(Section):
    price: Price
    short_price: Price
    long_price: Price
    gate: TimeOfDay | None = None
    product: PartOfDay | None = None
    position_kw: OpenNetPower | None = None


class Reserve(Section):
    network: f.Name
    direction: Annotated[str, f.one_of("up", "down", "both")]
    price_per_kw_hour: Price
    block: PartOfDay | None = None
    sustain: f.PositiveDuration | None = None
    units: list[f.Name] | None = None
    sold_kw: OpenPower | None = None
    activation: OpenShare | None = None
    activation_price: Price | None = None

    @property
    def least_activation(self) -> int:
        return -1 if self.direction == "both" else 0

    @model_validator(mode="after")
    def _is_called(self) -> Self:
        if self.activation_price is not None and self.activation is None:
            raise RefusedError(
                "has an activation_price and no activation", "Add it, or remove the price."
            )
        return self

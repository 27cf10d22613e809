"""The store keeps the account's bookings for good, and the terms on which they are made."""

from collections.abc import Sequence
from typing import NamedTuple

from pydantic import BaseModel

from ..lifetimes import Lifetimes
from ..setup import Setup


class Booking(NamedTuple):
    """It sums up consecutive steps of one day on the site's clock."""

    number: int
    date: str
    cycle: int
    start_s: float
    totals: bytes
    opening: bytes | None
    """This is the ledger as it was before. Without it, the steps cannot be booked again."""


class Posting(NamedTuple):
    """These changes to the bookings are stored together, or not at all."""

    written: Sequence[Booking]
    dropped: Sequence[int]


class Terms(BaseModel):
    """The account needs this much of the `service` section, which the record otherwise lacks."""

    lifetimes: Lifetimes
    control: bool
    gap: float
    seconds: float
    lookahead_gap: float


def terms_of(setup: Setup) -> Terms:
    limits = setup.limits
    return Terms(
        lifetimes=setup.lifetimes,
        control=setup.service.control,
        gap=limits.gap,
        seconds=limits.seconds,
        lookahead_gap=limits.lookahead_gap,
    )

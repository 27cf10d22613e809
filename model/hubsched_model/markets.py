"""A site trades energy at an auction, and sells power that it holds in reserve."""

from dataclasses import dataclass
from datetime import time, timedelta

from .series import Profile

UP, DOWN = 1, -1
"""Up is more export or less import."""
WAY_NAMES = {UP: "up", DOWN: "down"}
IMBALANCE, RESERVE, ACTIVATION = "imbalance", "reserve", "activation"
"""The bill lists these kinds of cost."""


@dataclass(frozen=True)
class Market:
    price: Profile
    short_price: Profile
    long_price: Profile
    position_kw: str
    """This column has the net sale, and NaN in the steps that are open."""
    product: timedelta | None = None
    """A bid is one figure for this time. None is one step."""
    gate: time | None = None


@dataclass(frozen=True)
class Reserve:
    name: str
    network: str
    ways: tuple[int, ...]
    price_per_kw_hour: Profile
    sustain: timedelta
    units: tuple[str, ...]
    """These machines and storages may hold it. They may include some that were not built."""
    sold_kw: str
    """This column has NaN in the steps whose offer is still to be chosen."""
    block: timedelta | None = None
    """An offer is one figure for this time. None is one step."""
    activation: str | None = None
    """This column has the share of the offer that is called, which is negative downwards."""
    activation_price: Profile | None = None
    """It takes the place of the auction's price for the energy that is called."""

    def held_column(self, unit: str, way: int) -> str:
        return f"{self.name}.{unit}_{WAY_NAMES[way]}_kw"

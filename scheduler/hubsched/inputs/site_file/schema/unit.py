from typing import Any, ClassVar

from hubsched_model import Unit

from ....parsing import Section, fields as f
from .design import Design


class UnitEntry(Section):
    becomes: ClassVar[type[Unit]]
    """A key gives the field of the same name. A limit that is absent is infinite."""
    size_key: ClassVar[str | None] = None

    def other_fields(self, design: Design) -> dict[str, Any]:
        """Return the model's fields that no key gives as it stands."""
        raise NotImplementedError


class SizedEntry(UnitEntry):
    """A machine, a storage and a renewable are all bought, kept up and worn out."""

    lifetime_years: f.Years | None = None
    interest_rate: f.Fraction | None = None
    grant: f.Fraction = 0.0
    remaining_years: f.Amount | None = None
    paid: f.Amount | None = None
    """A unit of a fixed size is bought for this as the study begins."""
    yearly_cost: f.Amount = 0.0

    def charge_rate(self, design: Design) -> float:
        return design.charge_rate(self.lifetime_years, self.interest_rate)

    @property
    def price(self) -> float | None:
        """A unit of a fixed size costs this to buy, if the site file says so."""
        raise NotImplementedError

    def sized(self, written: dict[str, Any], size: float) -> dict[str, Any]:
        """Return the keys as they were written, with the model's size in place of the range."""
        return written | {str(self.size_key): size}

"""The demo imports these from here."""

from ..results.digits import listed, money

__all__ = ["listed", "money"]

"""Money is real. Units are bought in year 0, and all else is paid at the end of a year."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from hubsched_model import Array

from ..inputs import SiteFile


@dataclass(frozen=True)
class Terms:
    """Each array has an entry for each year from 0."""

    years: int
    interest_rate: float
    escalation: Mapping[str, float]

    @property
    def discount_factors(self) -> Array:
        factors: Array = (1 + self.interest_rate) ** -np.arange(self.years + 1.0)
        return factors

    def present_value(self, amounts: Array) -> float:
        return float(amounts @ self.discount_factors)

    @property
    def annuity(self) -> float:
        """This share of a present value, paid in each year, is worth the same."""
        return 1 / self.present_value(self.trend(None))

    def trend(self, name: str | None) -> Array:
        """Return what a cost of 1 at the data's prices comes to. Year 0 has no running costs."""
        growth = 1 + self.escalation.get(name or "", 0.0)
        return np.concatenate([[0.0], growth ** np.arange(self.years)])

    def level_factor(self, name: str) -> float:
        """A steady price of so many times the data's has the present value of the trend."""
        return self.present_value(self.trend(name)) / self.present_value(self.trend(None))


def terms_of(site_file: SiteFile) -> Terms | None:
    design = site_file.document.design
    if design.study_years is None or design.interest_rate is None:
        return None
    return Terms(design.study_years, design.interest_rate, design.escalation)

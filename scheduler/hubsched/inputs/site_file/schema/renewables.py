from typing import Annotated, Any

from hubsched_model import site as model

from ....parsing import fields as f
from .design import AreaRange, Design, size_or_range
from .profiles import Yield
from .unit import UnitEntry


class Renewable(UnitEntry):
    becomes, size_key = model.Renewable, "area_m2"
    good: f.Good
    area_m2: Annotated[float | AreaRange, size_or_range(AreaRange)]
    yield_kw_per_m2: Yield
    can_curtail: f.Flag = True
    investment_per_m2: f.Amount = 0.0
    lifetime_years: f.Years | None = None
    interest_rate: f.Fraction | None = None
    yearly_cost: f.Amount = 0.0
    yearly_cost_per_m2: f.Amount = 0.0

    def other_fields(self, design: Design) -> dict[str, Any]:
        if not isinstance(area := self.area_m2, AreaRange):
            return {"size": area}
        points = (0.0, 0.0), (area.max, area.max * self.investment_per_m2)
        rate = design.charge_rate(self.lifetime_years, self.interest_rate)
        return {"size": model.Candidate(0.0, area.max, points, rate)}

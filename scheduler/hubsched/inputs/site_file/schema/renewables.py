from typing import Annotated, Any

from hubsched_model import site as model

from ....parsing import fields as f
from .design import AreaRange, Design, size_or_range
from .profiles import Yield
from .unit import SizedEntry


class Renewable(SizedEntry):
    becomes, size_key = model.Renewable, "area_m2"
    good: f.Good
    area_m2: Annotated[float | AreaRange, size_or_range(AreaRange)]
    yield_kw_per_m2: Yield
    can_curtail: f.Flag = True
    investment_per_m2: f.Amount = 0.0
    yearly_cost_per_m2: f.Amount = 0.0

    @property
    def price(self) -> float | None:
        if isinstance(self.area_m2, AreaRange) or not self.investment_per_m2:
            return None
        return self.area_m2 * self.investment_per_m2

    def other_fields(self, design: Design) -> dict[str, Any]:
        size: float | model.Candidate
        if isinstance(area := self.area_m2, AreaRange):
            points = (0.0, 0.0), (area.max, area.max * self.investment_per_m2)
            size = model.Candidate(0.0, area.max, points, self.charge_rate(design))
        else:
            size = area
        return {"size": size, "yearly_cost_per_size": self.yearly_cost_per_m2}

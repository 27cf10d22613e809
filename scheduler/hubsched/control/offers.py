"""A reserve that was offered for a block is owed until that block ends."""

import numpy as np

from hubsched_model import DAY, Series, Site
from hubsched_model.trading import block_starts, promised_kw, with_columns


def with_running_offers(site: Site, series: Series, last: Series | None) -> Series:
    """Count as sold what the last plan offered for a block that has begun."""
    if last is None or last.step != series.step:
        return series
    if not last.start <= series.start <= last.end + DAY:
        return series
    row = min(last.index(series.start), last.steps - 1)
    behind = last.index(series.start) - row
    since, columns = Series(last.time(row), series.step, behind + series.steps, {}), {}
    for reserve in site.reserves:
        begins, sold_kw = block_starts(since, reserve.block, site.timezone), series[reserve.sold_kw]
        has_begun = behind > 0 or row == 0 or not begins[0]
        if has_begun and f"{reserve.name}.offered_kw" in last.columns:
            is_owed = (begins.cumsum() == begins[0])[behind:] & np.isnan(sold_kw)
            offer_kw = max(promised_kw(reserve, last)[row], 0.0)
            columns[reserve.sold_kw] = np.where(is_owed, offer_kw, sold_kw)
    return with_columns(series, columns)

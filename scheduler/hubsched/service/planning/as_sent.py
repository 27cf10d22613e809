"""The daemon and a `Scheduler` read sales and required levels by the same two rules."""

from ...forecast.forecaster import Issue
from ...inputs import SiteFile
from ...inputs.site_file.schema.profiles import column_of
from ..tracking.deals import greatest_dealt


def hold_greatest_sales(site_file: SiteFile, issue: Issue) -> None:
    """A mean would hold too little where the sale changes within a step."""
    for reserve in site_file.document.reserves.values():
        if line := issue.timelines.get(sold := column_of(reserve.sold_kw) or ""):
            issue.window[sold][:] = greatest_dealt(line, issue.window)


def asked_level_columns(site_file: SiteFile) -> set[str]:
    """Beyond the window, only a level that was really asked for is prepared for."""
    required = {site_file.source_column(unit.required_soc) for unit in site_file.site.storages}
    return site_file.planned_columns & required

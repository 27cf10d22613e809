"""A replay's comparison, as rows of text under a row of headers."""

from collections.abc import Mapping
from typing import Any

from ..results.digits import whole
from .tables import Rows

_COLUMNS = {
    "operating_cost": "Operating cost",
    "adjusted_cost": "Adjusted cost",
    "regret": "Regret",
    "unserved_kwh": "Unserved, kWh",
    "surplus_kwh": "Surplus, kWh",
    "starts": "Starts",
}


def comparison_rows(summary: Mapping[str, Any]) -> Rows:
    if "comparison" not in summary:
        return []
    bound, compared = summary["lower_bound"], summary["comparison"].items()
    largest = {key: max(abs(own[key]) for _, own in compared) for key in _COLUMNS}
    rows = ([kind, *(whole(own[key], largest[key]) for key in _COLUMNS)] for kind, own in compared)
    last = ["lower bound", "", "unknown" if bound is None else whole(bound), "", "", "", ""]
    return [["Operated by", *_COLUMNS.values()], *rows, last]

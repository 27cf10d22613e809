"""A kiln behind a limited connection, whose best plan can be worked out on paper."""

from sites import schedule, site

BUY = [0.1, 0.4, 0.15, 0.2]
KILN, CAP = "<b>kiln</b>", "<i>cap</i>"


def kiln_site(**sections):
    """The kiln takes 50, 0, 30 and 20 kW. The excess of 20 kW pays only in the cheapest hour."""
    kiln = {"good": "power", "energy_kwh": 100, "max_kw": 50, "during": [{"hours": "0-4"}]}
    limits = {
        CAP: {"terms": {"grid.import_kw": 1}, "max": 130, "excess_cost": 0.08},
        "pause": {"terms": {f"{KILN}.demand_kw": 2}, "equals": 0, "during": [{"hours": "1-2"}]},
    }
    usual = {"shiftable_loads": {KILN: kiln}, "limits": limits, "schedule": schedule(horizon="4h")}
    return site(**usual | sections)

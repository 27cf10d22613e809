"""Operate year.csv freely, and then with machines held to a share of the hours that they ran.

Both are replayed with learned forecasts, and set against their own LP bound. SITE_FOLDER holds
plant.yaml, history.csv and year.csv. A run that OUT_FOLDER already holds is not repeated.
"""

import argparse
import json
from pathlib import Path
from typing import Any

from forecasts import figures, year_case


def measured(name: str, options: argparse.Namespace, budgets: dict[str, Any]) -> dict[str, Any]:
    if not (path := options.out / f"{name}.json").exists():
        case = year_case(options, budgets=budgets)
        found = figures("learned", case, options.out / "journals")
        found["bound"] = figures("bound", case)["adjusted_cost"]
        path.write_text(json.dumps(found), encoding="utf-8")
    own: dict[str, Any] = json.loads(path.read_bytes())
    cost, bound = own["adjusted_cost"], own["bound"]
    print(
        f"{name}: {cost:,.0f}, {100 * (cost / bound - 1):.2f} % above the bound of {bound:,.0f}; "
        f"hours {[own['running_hours'][machine] for machine in options.machines]}, "
        f"unserved {own['unserved_kwh']:g} kWh, {own['seconds']:.0f} s",
        flush=True,
    )
    return own


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", metavar="SITE_FOLDER", type=Path)
    parser.add_argument("out", metavar="OUT_FOLDER", type=Path)
    parser.add_argument("--machines", nargs="+", required=True)
    parser.add_argument("--share", type=float, default=0.6)
    parser.add_argument("--holidays", required=True)
    parser.add_argument("--weather", nargs="+", default=[], help="columns; only their past is used")
    parser.set_defaults(start=None, end=None)
    options = parser.parse_args()
    options.out.mkdir(parents=True, exist_ok=True)
    hours = measured("free", options, {})["running_hours"]
    budgets = {
        f"{name}_hours": {
            "of": f"{name}.on",
            "period": "year",
            "max": int(options.share * hours[name]),
        }
        for name in options.machines
    }
    print("limits", [budget["max"] for budget in budgets.values()])
    measured("held", options, budgets)


if __name__ == "__main__":
    main()

"""Operate every site through a month of each season, and print what each control costs.

Each SITE_FOLDER holds history.csv, year.csv, and plant.yaml or site.yaml. The legs are those of
forecasts.py, and `parts` stands for the learned forecast without each steering part in turn.
Settings are chosen with `--data history`, which never reads year.csv.
"""

import argparse
from collections.abc import Iterator
from datetime import date, timedelta
from pathlib import Path
from typing import Any

import pandas as pd
from forecasts import Case, forecast_plant, stored_figures
from published import trondheim_site

from hubsched.control.steering import Part
from hubsched.inputs.site_file.yaml_tree import read_tree
from hubsched.parsing.faults import Findings

_CONTROLS = ["rules", "naive", "learned", "perfect"]


def site_values(folder: Path) -> dict[str, Any]:
    match folder.name:
        case "town":
            return forecast_plant(folder, "DE-SH", ["air_temperature_c"])
        case "campus":
            return forecast_plant(folder, "US-CA")
        case "trondheim":
            return trondheim_site(folder)
    return dict(read_tree(folder / "plant.yaml", Findings()).values)


def cases(folder: Path, options: argparse.Namespace) -> Iterator[tuple[str, Case]]:
    """Each month is the last one of its name that the data hold."""
    data, values = folder / f"{options.data}.csv", site_values(folder)
    history = [folder / "history.csv"] if options.data == "year" else []
    last = date.fromisoformat(pd.read_csv(data).iloc[-25, 0][:10])
    for month in options.months:
        start = date(last.year - (month > last.month), month, 1)
        end = (start + timedelta(days=31)).replace(day=1)
        end = min(end, start + timedelta(days=options.days))
        yield f"{start}_{end}", Case(values, data, history, str(start), str(end))


def table(sums: pd.DataFrame) -> pd.DataFrame:
    costs = sums["adjusted_cost"].unstack()
    shown = costs[[leg for leg in costs if not leg.startswith("without")]].copy()
    for leg in costs:
        if leg.startswith("without") and "learned" in costs:
            shown[leg.replace("without:", "earned by ")] = costs[leg] - costs["learned"]
    if {"learned", "perfect"} <= {*costs}:
        regret = costs["learned"] - costs["perfect"]
        shown["regret, %"] = 100 * regret / costs["perfect"]
        for rules in (leg for leg in costs if leg.endswith("rules")):
            shown[f"share against {rules}, %"] = 100 - 100 * regret / (
                costs[rules] - costs["perfect"]
            )
    return shown


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("out", metavar="OUT_FOLDER", type=Path)
    parser.add_argument("folders", metavar="SITE_FOLDER", type=Path, nargs="+")
    parser.add_argument("--data", choices=["year", "history"], default="year")
    parser.add_argument("--months", type=int, nargs="+", default=[2, 5, 8, 11])
    parser.add_argument("--days", type=int, default=31, help="only so many of each month")
    parser.add_argument("--legs", nargs="+", default=_CONTROLS)
    options = parser.parse_args()
    legs = [leg for leg in options.legs if leg != "parts"]
    legs += [f"without:{part}" for part in Part if "parts" in options.legs]
    rows = [
        {"site": folder.name, "leg": leg}
        | stored_figures(leg, case, options.out / folder.name / period)
        for folder in options.folders
        for period, case in cases(folder, options)
        for leg in legs
    ]
    keys = ["adjusted_cost", "unserved_kwh", "surplus_kwh", "seconds"]
    sums = pd.DataFrame(rows).groupby(["site", "leg"], sort=False)[keys].sum()
    print(table(sums).T.to_string(float_format="{:,.2f}".format))
    for key in keys[1:]:
        print(f"\n{key}\n{sums[key].unstack().T.to_string(float_format='{:,.1f}'.format)}")


if __name__ == "__main__":
    main()

"""Replay year.csv with learned forecasts, and compare with rules, naive and perfect forecasts.

SITE_FOLDER holds plant.yaml, history.csv and year.csv. Run it again to resume.
"""

import argparse
import platform
import time
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import hubsched
from hubsched.inputs.faults import Findings
from hubsched.inputs.load import load_inputs
from hubsched.inputs.yaml_tree import dump_tree, read_tree

_PUBLISHED = dict.fromkeys(("buy_price", "sell_price"), "13:00")


def forecast_plant(folder: Path, holidays: str, weather: Sequence[str] = ()) -> dict[str, Any]:
    settings = {"published": _PUBLISHED, "holidays": holidays, "weather": list(weather)}
    return read_tree(folder / "plant.yaml", Findings()).values | {"forecast": settings}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", metavar="SITE_FOLDER", type=Path)
    parser.add_argument("out", metavar="OUT_FOLDER", type=Path)
    parser.add_argument("--holidays", required=True)
    parser.add_argument("--weather", nargs="+", default=[], help="columns; only their past is used")
    parser.add_argument("--start")
    parser.add_argument("--end")
    options = parser.parse_args()
    values = forecast_plant(options.folder, options.holidays, options.weather)
    options.out.mkdir(parents=True, exist_ok=True)
    plant, year = options.out / "plant.yaml", options.folder / "year.csv"
    plant.write_text(dump_tree(values), encoding="utf-8")

    began = time.perf_counter()
    result = hubsched.replay_period(
        plant,
        year,
        options.out,
        forecast="learned",
        history=options.folder / "history.csv",
        start=options.start,
        end=options.end,
        compare=True,
    )
    summary, inputs = result.summary, load_inputs(plant, [year])
    site, first = inputs.site_file.site, inputs.series.index(result.schedule.index[0])
    actual = inputs.series.part(first, len(result.schedule))
    demand_kwh = sum(site.demand_kw(good, actual).sum() for good in site.goods) * actual.step_hours
    print(f"{options.folder.name} on {platform.machine()}, {time.perf_counter() - began:.0f} s")
    for kind, own in summary["comparison"].items():
        figures = ", ".join(f"{key} {value:,.0f}" for key, value in own.items())
        print(f"{kind}: {figures}; unserved {100 * own['unserved_kwh'] / demand_kwh:.4f} %")
    for key in ("lower_bound", "share_of_possible_saving", "forecast_error", "notes", "warnings"):
        print(f"{key}: {summary[key]}")


if __name__ == "__main__":
    main()

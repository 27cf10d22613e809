"""Design a plant for each league site on history.csv, and replay it through a whole year.

Each SITE_FOLDER holds history.csv and year.csv, and has its candidates in plants/league under its
own name. The replay's saving is set against those that the design reports. On year.csv, the plant
is also appraised on that year, which tells a wrong estimate from a year that is simply different.
Finished runs in OUT_FOLDER are used again. With `--data history`, year.csv is never read.
"""

import argparse
import json
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import pandas as pd

import hubsched
from hubsched.inputs import load_inputs
from hubsched.inputs.site_file.reference_plant import reference_tree
from hubsched.inputs.site_file.yaml_tree import dump_tree, read_tree
from hubsched.parsing.faults import Findings
from hubsched_model import NEGLIGIBLE_KWH

_CANDIDATES = Path(__file__).parent / "plants" / "league"
_Summary = dict[str, Any]


def stored(
    command: Callable[..., object], site: Path, data: Path, out: Path, **options: Any
) -> _Summary:
    if not (out / "summary.json").exists():
        command(site, data, out, **options)
    return dict(json.loads((out / "summary.json").read_text()))


def reported(label: str, design: _Summary, replayed: float) -> Iterator[str]:
    operated = design.get("as_operated", {})
    savings = {
        "with foresight": design["reference"]["annual_saving"],
        "as operated": operated.get("annual_saving"),
    }
    for kind, saving in savings.items():
        if saving is not None:
            error = operated["annual_saving_error"] if kind == "as operated" else None
            figure = f"{saving:,.0f}" + (f" ± {error:,.0f}" if error else "")
            off = f"{saving - replayed:+,.0f}, or {100 * (saving / replayed - 1):+.1f} %"
            yield f"Saving {label}, {kind}: {figure} ({off} from the replay's)"


def daily_demand_kw(site: Path, data: Path) -> pd.DataFrame:
    """Return each good's highest and mean demand in each day of 24 hours from the first stamp."""
    inputs = load_inputs(site, [data])
    plant, series = inputs.site_file.site, inputs.site_file.completed(inputs.series)
    steps = pd.date_range(series.start, periods=series.steps, freq=series.step)
    demand = pd.DataFrame({good: plant.demand_kw(good, series) for good in plant.goods}, steps)
    return demand.resample("24h", origin="start").agg(["max", "mean"])


def shortfalls(
    plant: Path, history: Path, data: Path, schedule: Path, margin: float
) -> Iterator[str]:
    """Set each day that sheds against the highest step and the highest day of the history."""
    shares = daily_demand_kw(plant, data) / daily_demand_kw(plant, history).max() - 1
    flows = pd.read_csv(schedule, index_col=0)
    flows.index = pd.to_datetime(flows.index, utc=True)
    hours = (flows.index[1] - flows.index[0]) / pd.Timedelta(hours=1)
    for good in shares.columns.unique(0):
        by_day = hours * flows[f"{good}.unserved_kw"].resample("24h", origin="start").sum()
        for day, kwh in by_day[by_day > NEGLIGIBLE_KWH].items():
            peak, mean = shares.loc[day, good]
            excess = 100 * (max(peak, mean) - margin)
            verdict = (
                f"{excess:.1f} points beyond the margin" if excess > 0 else "WITHIN the margin"
            )
            yield (
                f"  {day:%Y-%m-%d}: {kwh:,.1f} kWh of {good}; peak {100 * peak:+.1f} % and mean "
                f"{100 * mean:+.1f} % against the history's highest, {verdict}"
            )


def lines(folder: Path, out: Path, year: str) -> Iterator[str]:
    candidates = _CANDIDATES / f"{folder.name}.yaml"
    history, data = folder / "history.csv", folder / f"{year}.csv"
    design = stored(hubsched.design_plant, candidates, history, out / "design")
    yield f"Built: {design['ratings']}"
    yield from (f"Warning: {text}" for text in design["warnings"])
    sites = {"plant": out / "design" / "plant.yaml", "reference": out / "reference.yaml"}
    tree = reference_tree(read_tree(sites["plant"], Findings()))
    sites["reference"].write_text(dump_tree(tree.values))
    margin = read_tree(candidates, Findings()).values["design"]["demand_margin"]
    options = {"forecast": "learned", "history": [history] if data != history else []}
    upkeep, costs = design["finance"]["running"]["upkeep"], {}
    for name, site in sites.items():
        replay = stored(hubsched.replay_period, site, data, out / year / name, **options)
        costs[name] = replay["operating_cost"] + upkeep["chosen" if name == "plant" else name]
        unserved = f"{replay['unserved_kwh']:,.1f} kWh unserved"
        yield f"Replay of the {name}: costs {costs[name]:,.0f}, with {unserved}"
        yield from shortfalls(site, history, data, out / year / name / "schedule.csv", margin)
    saving = costs["reference"] - costs["plant"]
    yield f"Saving in the replay of {data.name}: {saving:,.0f}"
    yield from reported("in the design", design, saving)
    if data != history:
        appraisal = stored(hubsched.design_plant, sites["plant"], data, out / year / "appraisal")
        yield from reported(f"appraised on {data.name}", appraisal, saving)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("out", metavar="OUT_FOLDER", type=Path)
    parser.add_argument("folders", metavar="SITE_FOLDER", type=Path, nargs="+")
    parser.add_argument("--data", choices=["year", "history"], required=True)
    options = parser.parse_args()
    for folder in options.folders:
        print(folder.name)
        for line in lines(folder, options.out / folder.name, options.data):
            print(f"  {line}", flush=True)


if __name__ == "__main__":
    main()

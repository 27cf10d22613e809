"""Operate year.csv in several ways, and print each one's regret against perfect forecasts.

SITE_FOLDER holds plant.yaml, history.csv and year.csv. The legs are those of `replay --compare`.
`known:A,B` is the learned forecast with the future of those columns given, which shows what their
errors cost. `without:A,B` is the learned forecast with those steering parts switched off. A leg
that OUT_FOLDER already holds is not run again, so several can run side by side.
"""

import argparse
import json
import tempfile
import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from hubsched.control.steering import Part
from hubsched.inputs import Inputs, SolverOptions
from hubsched.inputs.load import load_inputs
from hubsched.inputs.options import span
from hubsched.inputs.site_file.yaml_tree import dump_tree, read_tree
from hubsched.parsing.faults import Findings
from hubsched.progress import silent
from hubsched.replay.compare import Accounts
from hubsched.replay.legs import operate_by_rules
from hubsched.replay.run import run_replay

_PUBLISHED = dict.fromkeys(("buy_price", "sell_price"), "13:00")


@dataclass(frozen=True)
class Case:
    values: Mapping[str, Any]
    data: Path
    history: Sequence[Path]
    start: str | None = None
    end: str | None = None


def forecast_plant(folder: Path, holidays: str, weather: Sequence[str] = ()) -> dict[str, Any]:
    settings = {"published": _PUBLISHED, "holidays": holidays, "weather": list(weather)}
    return read_tree(folder / "plant.yaml", Findings()).values | {"forecast": settings}


def year_case(options: argparse.Namespace, **keys: Any) -> Case:
    """`keys` are added to the site file."""
    folder = options.folder
    values = forecast_plant(folder, options.holidays, options.weather) | keys
    return Case(values, folder / "year.csv", [folder / "history.csv"], options.start, options.end)


def _inputs(case: Case, known: Sequence[str]) -> Inputs:
    settings = case.values["forecast"]
    published = {k: time for k, time in settings.get("published", {}).items() if k not in known}
    settings = settings | {"published": published, "known_ahead": list(known)}
    with tempfile.TemporaryDirectory() as scratch:
        text = dump_tree({**case.values, "forecast": settings})
        (plant := Path(scratch, "plant.yaml")).write_text(text, encoding="utf-8")
        return load_inputs(plant, [case.data], case.history)


def figures(leg: str, case: Case, journals: Path | None = None) -> dict[str, Any]:
    kind, _, listed = leg.partition(":")
    names = listed.split(",") if listed else []
    known, without = (names if kind == wanted else [] for wanted in ("known", "without"))
    inputs = _inputs(case, known)
    site_file, state = inputs.site_file, inputs.site_file.initial_state
    actual = site_file.plant_data(span(site_file, inputs.series, case.start, case.end, []))
    accounts, more = Accounts(site_file.site, actual, state), {}
    began_s = time.process_time()
    if kind == "bound":
        return {"adjusted_cost": accounts.lower_bound()}
    if kind == "rules":
        plan = operate_by_rules(inputs, actual, silent)
    else:
        run = run_replay(
            inputs,
            solving=SolverOptions(),
            forecast="learned" if names else kind,
            without=frozenset(map(Part, without)),
            start=case.start,
            end=case.end,
            journals=journals,
            progress=silent,
        )
        plan, more = run.plans[0], {"gap": run.gap, "errors": run.figures.get("forecast_error")}
    more["running_hours"] = {
        unit.name: float(plan.schedule[f"{unit.name}.on"].sum() * actual.step_hours)
        for unit in site_file.site.machines
    }
    return accounts.figures(plan) | more | {"seconds": time.process_time() - began_s}


def stored_figures(leg: str, case: Case, out: Path) -> dict[str, Any]:
    out.mkdir(parents=True, exist_ok=True)
    if not (path := out / f"{leg.replace(':', '-')}.json").exists():
        path.write_text(json.dumps(figures(leg, case, out / "journals")), encoding="utf-8")
    return dict(json.loads(path.read_bytes()))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, epilog=f"Parts: {', '.join(Part)}")
    parser.add_argument("folder", metavar="SITE_FOLDER", type=Path)
    parser.add_argument("out", metavar="OUT_FOLDER", type=Path)
    parser.add_argument("--holidays", required=True)
    parser.add_argument("--weather", nargs="+", default=[], help="columns; only their past is used")
    parser.add_argument(
        "--legs", nargs="*", default=["rules", "naive", "learned", "perfect", "bound"]
    )
    parser.add_argument("--start")
    parser.add_argument("--end")
    options = parser.parse_args()
    for leg in options.legs:
        stored_figures(leg, year_case(options), options.out)
    done = {path.stem: json.loads(path.read_bytes()) for path in sorted(options.out.glob("*.json"))}
    for leg, own in done.items():
        if perfect := done.get("perfect"):
            own["regret"] = own["adjusted_cost"] - perfect["adjusted_cost"]
            own["percent"] = 100 * own["regret"] / perfect["adjusted_cost"]
        numbers = (f"{key} {v:,.2f}" for key, v in own.items() if isinstance(v, int | float))
        print(f"{leg}: {'; '.join(numbers)}")


if __name__ == "__main__":
    main()

"""Measure what is lost by bidding before the price is known, and how long bids take.

SITE_FOLDER holds plant.yaml, history.csv and year.csv. Its grid gets a market at `sell_price`, with
a gate at 12:00 and deviations at that price ± 0.03. `year` replays each leg that OUT_FOLDER does
not hold yet, so several can run side by side. `speed` times bids in quarter-hours.
"""

import argparse
import json
import tempfile
import time
from datetime import date, timedelta
from pathlib import Path
from statistics import median
from typing import Any

from forecasts import forecast_plant

from hubsched.control.bidding.auction import Auction
from hubsched.control.bidding.bidder import FORMS, Bidder
from hubsched.control.bidding.gate import outlook_at_gate
from hubsched.control.memory import Memory
from hubsched.control.outlook import outlook_on
from hubsched.control.policies.mpc import Mpc
from hubsched.control.window import build_window
from hubsched.forecast.choice import chosen_forecast
from hubsched.inputs import LOOP_LIMITS, Inputs, SolverOptions, load_inputs, span
from hubsched.inputs.site_file.yaml_tree import dump_tree
from hubsched.progress import silent
from hubsched.replay.compare import Accounts
from hubsched.replay.legs import operate_by_rules
from hubsched.replay.run import run_replay

SPREAD = 0.03
LEGS = "known", *FORMS, "rules-known", "rules-nominating"


def market_inputs(options: argparse.Namespace, step: str | None = None) -> Inputs:
    folder = options.folder
    values = forecast_plant(folder, options.holidays, options.weather)
    values["networks"]["grid"]["market"] = {
        "price": "sell_price",
        "gate": "12:00",
        "short_price": {"column": "sell_price", "plus": SPREAD},
        "long_price": {"column": "sell_price", "plus": -SPREAD},
    }
    values["schedule"] |= {"step": step, "every": step} if step else {}
    history = [] if options.data == "history.csv" else [folder / "history.csv"]
    with tempfile.TemporaryDirectory() as scratch:
        (plant := Path(scratch, "plant.yaml")).write_text(dump_tree(values), encoding="utf-8")
        return load_inputs(plant, [folder / options.data], history)


def leg_figures(leg: str, options: argparse.Namespace) -> dict[str, Any]:
    inputs, began_s = market_inputs(options), time.process_time()
    site_file, period = inputs.site_file, {"start": options.start, "end": options.end}
    actual = site_file.plant_data(span(site_file, inputs.series, *period.values(), []))
    if leg.startswith("rules"):
        forecast = chosen_forecast("learned", inputs, []) if leg == "rules-nominating" else None
        plan = operate_by_rules(inputs, actual, silent, forecast)
    else:
        given = {"bids": leg if leg in FORMS else None, "journals": options.out / "journals"}
        solving = SolverOptions()
        run = run_replay(
            inputs, forecast="learned", solving=solving, progress=silent, **period, **given
        )
        plan = run.plans[0]
    figures = Accounts(site_file.site, actual, site_file.initial_state).figures(plan)
    return figures | {
        "imbalance_cost": figures["items"].get("grid: imbalance", 0.0),
        "seconds": time.process_time() - began_s,
    }


def year(options: argparse.Namespace) -> None:
    options.out.mkdir(parents=True, exist_ok=True)
    paths = {leg: options.out / f"{leg}.json" for leg in LEGS}
    for leg in options.legs:
        if not paths[leg].exists():
            paths[leg].write_text(json.dumps(leg_figures(leg, options)), encoding="utf-8")
    done = {leg: json.loads(path.read_bytes()) for leg, path in paths.items() if path.exists()}
    costs = {leg: figures["adjusted_cost"] for leg, figures in done.items()}
    for leg, figures in done.items():
        if known := costs.get("known"):
            figures["percent_above_known"] = 100 * (costs[leg] / known - 1)
            if fixed := costs.get("fixed"):
                figures["percent_won_back"] = 100 * (fixed - costs[leg]) / (fixed - known)
        numbers = (f"{key} {v:,.2f}" for key, v in figures.items() if isinstance(v, int | float))
        print(f"{leg}: {'; '.join(numbers)}")


def timed_day(inputs: Inputs, day: date, form: str) -> tuple[float, float]:
    """Both begin with no model, memory or basis, and from a forecast that is trained."""
    site_file, data, site = inputs.site_file, inputs.series, inputs.site_file.plant
    auction, forecast = Auction.of(site_file, "grid", day), chosen_forecast("learned", inputs, [])
    state, start = site_file.initial_state, auction.gate
    forecast.issued(start, site_file.horizon_steps)
    began_s = time.process_time()
    window = build_window(site, state, outlook_on(site_file, data, forecast, start), Memory())
    Mpc(site, LOOP_LIMITS)(window, Memory())
    planned_s = time.process_time()
    outlook, scenarios = outlook_at_gate(site_file, data, forecast, auction, start)
    window = build_window(site, state, outlook, Memory())
    Bidder(site, LOOP_LIMITS, form)(window, Memory(), auction, scenarios)
    return planned_s - began_s, time.process_time() - planned_s


def speed(options: argparse.Namespace) -> None:
    inputs = market_inputs(options, "15min")
    first, ratios = inputs.series.start.date(), []
    for month in range(1, 12):
        day = first + timedelta(days=15 + 30 * month)
        window_s, bids_s = timed_day(inputs, day, options.form)
        ratios.append(bids_s / window_s)
        print(f"{day}: first window {window_s:.2f} s; bids {bids_s:.1f} s; {ratios[-1]:.1f} times")
    print(f"median {median(ratios):.1f} times; at most {max(ratios):.1f}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("measure", choices=["year", "speed"])
    parser.add_argument("folder", metavar="SITE_FOLDER", type=Path)
    parser.add_argument("--out", metavar="OUT_FOLDER", type=Path, default=Path("trading"))
    parser.add_argument("--holidays", required=True)
    parser.add_argument("--weather", nargs="+", default=[], help="columns; only their past is used")
    parser.add_argument("--data", choices=["year.csv", "history.csv"], default="year.csv")
    parser.add_argument("--legs", nargs="*", choices=LEGS, default=LEGS)
    parser.add_argument("--form", choices=FORMS, default="blocks")
    parser.add_argument("--start")
    parser.add_argument("--end")
    options = parser.parse_args()
    {"year": year, "speed": speed}[options.measure](options)


if __name__ == "__main__":
    main()

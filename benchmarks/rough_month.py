"""Run the daemon on the rough plant for a month, and hold it against a replay and the true bill.

SITE_FOLDER holds the town's plant.yaml, history.csv and year.csv. The replay operates the true
plant, whose first machine is 5 % less efficient than the daemon is told, with learned forecasts.
Both go on for two days after the month, so that neither empties its storages at the end.
"""

import argparse
import copy
import logging
import pickle
import sys
import threading
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from datetime import datetime, time, timedelta
from itertools import pairwise
from pathlib import Path
from typing import Any
from unittest.mock import patch
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
from forecasts import forecast_plant

import hubsched
from hubsched.example.plant.feeds import publication_delay
from hubsched.example.plant.machinery import Switch, Truth
from hubsched.example.plant.roughness import ROUGH
from hubsched.example.simulation import simulate
from hubsched.forecast.point_in_time import published_until
from hubsched.inputs import SolverOptions, load_inputs
from hubsched.inputs.site_file.yaml_tree import dump_tree
from hubsched.progress import silent
from hubsched.replay.run import run_replay
from hubsched.service.cycles import CycleRecord
from hubsched.service.record.history import open_history
from hubsched_model import Site

MOST_STARTS_RATIO, MOST_COST_RATIO, MOST_ACCOUNT_ERROR, MOST_FIT_ERROR = 1.2, 1.015, 0.005, 0.01
_AFTERWARDS, _SETTLING_TIME = timedelta(days=2), timedelta(minutes=5)
_LEGS = ["replay", "control", "advising"]


class Month:
    def __init__(self, options: argparse.Namespace) -> None:
        self.out, self.label = options.out, options.month
        self.roughness = replace(ROUGH, seed=options.seed)
        self.values = forecast_plant(options.folder, "DE-SH", ["air_temperature_c"])
        self.values["forecast"] |= {"source": "learned"}
        zone = ZoneInfo(self.values["timezone"])
        self.start = datetime.fromisoformat(f"{options.month}-01").replace(tzinfo=zone)
        self.end = (self.start + timedelta(days=31)).replace(day=1)
        files = (options.folder / f"{name}.csv" for name in ("history", "year"))
        rows = pd.concat([pd.read_csv(file) for file in files])
        self.out.mkdir(parents=True, exist_ok=True)
        self.data = self.out / "data.csv"
        rows[pd.to_datetime(rows.time) < self.end + _AFTERWARDS].to_csv(self.data, index=False)

    def site(self, name: str, values: dict[str, Any]) -> Path:
        (path := self.out / f"{name}.yaml").write_text(dump_tree(values), encoding="utf-8")
        return path

    def published_late(self, now: datetime, published: time, zone: ZoneInfo) -> datetime:
        """Return how far the prices reach that the daemon has got."""
        until = published_until(now, published, zone)
        day = until.date() - timedelta(days=2)
        due = datetime.combine(day, published, zone) + publication_delay(self.roughness, day)
        return until if now >= due else until - timedelta(days=1)

    def replayed(self) -> Any:
        true, first = copy.deepcopy(self.values), next(iter(self.values["machines"]))
        worn = true["machines"][first] = copy.deepcopy(true["machines"][first])
        for output in worn["outputs"].values():
            output["factor"] = 1 - ROUGH.efficiency_loss
        inputs = load_inputs(self.site("true", true), [self.data])
        run = run_replay(
            inputs, solving=SolverOptions(), forecast="learned", start=self.start, progress=silent
        )
        plan = run.plans[0]
        return inputs.site_file, plan.part(0, plan.schedule.index(self.end))

    def simulated(self, name: str) -> tuple[Truth, Path]:
        """A run that is in OUT_FOLDER already is not made again."""
        state, kept = self.out / name, self.out / f"{name}.pickle"
        if not kept.exists():
            run = self.site("site", self.values), [self.data], state, self.start, 1e7, "127.0.0.1:0"
            rough, stop = self.roughness, threading.Event()
            truth = simulate(*run, SolverOptions(), stop, rough, ignores_advice=name == "advising")
            kept.write_bytes(pickle.dumps(truth))
        return pickle.loads(kept.read_bytes()), state


def setpoint_switches(state: Path, site: Site) -> Iterator[tuple[Switch, bool]]:
    """Yield each change, and whether the readings showed a shortfall with the statuses before."""
    statuses = {machine.name: False for machine in site.machines}
    with open_history(state) as history:
        for record in filter(None, map(history.cycle, history.numbers())):
            is_short = falls_short(site, record, statuses)
            for name, was_on in statuses.items():
                if was_on != (is_on := bool(record.plan.schedule[f"{name}.on"][0] > 0.5)):
                    statuses[name] = is_on
                    yield Switch(record.made_at, name, is_on, was_asked=True), is_short


def falls_short(site: Site, record: CycleRecord, statuses: dict[str, bool]) -> bool:
    """Only heat can, since the town has a grid."""
    step, window = record.window.series.part(0, 1), record.window
    most_kw = sum(
        min(window.state.soc_kwh[unit.name] / step.step_hours, unit.discharge_rating_kw)
        for unit in site.storages
    )
    for unit in (unit for unit in site.machines if statuses[unit.name]):
        share = window.yield_shares.get(f"{unit.name}.heat_kw", 1.0)
        most_kw += share * unit.greatest_output_kw("heat", step)[0] * step[unit.available][0]
    return bool(site.demand_kw("heat", step)[0] > most_kw)


def short_spells(switches: list[Switch], least: timedelta) -> Iterator[tuple[Switch, Switch]]:
    for machine in sorted({switch.machine for switch in switches}):
        own = [switch for switch in switches if switch.machine == machine]
        yield from ((a, b) for a, b in pairwise(own) if b.time - a.time < least)


def unforced_spells(asked: dict[Switch, bool], truth: Truth, step: timedelta) -> int:
    """A late start shortens the plant's run by up to the settling time, and is no new spell."""
    causes = Counter[str]()
    for first, last in short_spells(list(asked), step):
        failed = (time for time, name in truth.failed_starts if name == last.machine)
        has_failed = any(last.time - 3 * step <= time <= last.time for time in failed)
        is_short = asked[last] and last.running
        causes["failed start" if has_failed else "shortfall" if is_short else "none"] += 1
        if not (has_failed or is_short):
            print(f"  unforced: {first} to {last}")
    own = [
        (first, last)
        for first, last in short_spells(truth.switches, step - _SETTLING_TIME)
        if not (first.was_asked and last.was_asked)
    ]
    print(f"Short runs and rests of the setpoints, by cause: {dict(causes)}")
    print(f"Those that the plant's own control made, to keep its balance: {len(own)}")
    return causes["none"]


def holds_against_replay(month: Month, truth: Truth, state: Path) -> bool:
    site_file, replay = month.replayed()
    site, schedule, steps = site_file.site, replay.schedule, replay.schedule.steps
    nominal = load_inputs(month.site("site", month.values), [month.data]).site_file.plant
    asked = {s: short for s, short in setpoint_switches(state, nominal) if s.time < month.end}
    real = [switch for switch in truth.switches if switch.time < month.end]
    starts = pd.DataFrame(
        {
            name: {
                "replay": int(first.starts(schedule[f"{name}.on"]).sum()),
                "setpoints": sum(s.running for s in asked if s.machine == name),
                "plant": sum(s.running for s in real if s.machine == name),
            }
            for name, first in site_file.initial_state.machines.items()
        }
    )
    starts["all"] = starts.sum(axis=1)
    starts_ratio = starts["all"]["setpoints"] / starts["all"]["replay"]
    print(f"Starts\n{starts}\nRatio {starts_ratio:.3f}. {len(truth.failed_starts)} failed.")
    unforced, cost = unforced_spells(asked, truth, site_file.step), sum(truth.bills[:steps])
    for unit in site.storages:
        more_kwh = truth.levels_kwh[steps - 1][unit.name] - schedule[f"{unit.name}.soc_kwh"][-1]
        cost -= more_kwh * np.nanmedian(replay.marginal_costs[unit.good])
    cost_ratio = cost / replay.operating_cost
    print(f"Adjusted cost {cost:,.0f} against {replay.operating_cost:,.0f}: {cost_ratio:.4f}")
    with patch("hubsched.forecast.point_in_time.published_until", month.published_late):
        late = month.replayed()[1]
    print(f"A replay that gets its prices as late costs {late.operating_cost:,.0f}.")
    print(f"Unserved: {truth.unserved_kwh:,.1f} kWh")
    return starts_ratio <= MOST_STARTS_RATIO and cost_ratio <= MOST_COST_RATIO and not unforced


def holds_against_truth(month: Month, truth: Truth, state: Path, *, has_followed: bool) -> bool:
    summary = hubsched.write_account(state, f"{state}-account", month=month.label).summary
    bill, measured = sum(truth.bills[: round(summary["hours"])]), summary["measured"]
    errors = {"measured against the true bill": measured / bill - 1}
    if has_followed:
        errors["advice against measured"] = summary["estimates"]["advice"]["cost"] / measured - 1
    print(f"{state.name}: {summary['hours']:g} h, true bill {bill:,.0f}, measured {measured:,.0f}")
    print(f"  earned {summary['earned']}\n  forgone {summary['forgone']}")
    for name, error in errors.items():
        print(f"  {name}: {100 * error:+.2f} %")
    fits = hubsched.calibrate(state, end=month.end).machines[next(iter(month.values["machines"]))]
    for good, fit in fits.items():
        print(f"  first machine's {good}: {100 * fit.share:.1f} ± {100 * fit.uncertainty:.1f} %")
    misses = (abs(fit.share - 1 + ROUGH.efficiency_loss) for fit in fits.values())
    return max(map(abs, errors.values())) <= MOST_ACCOUNT_ERROR and max(misses) <= MOST_FIT_ERROR


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", metavar="SITE_FOLDER", type=Path)
    parser.add_argument("out", metavar="OUT_FOLDER", type=Path)
    parser.add_argument("--month", default="2024-03")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--legs", nargs="+", choices=_LEGS, default=_LEGS)
    options = parser.parse_args()
    month, verdicts = Month(options), []
    logging.getLogger("hubsched").addHandler(logging.NullHandler())
    if "replay" in options.legs:
        verdicts.append(holds_against_replay(month, *month.simulated("control")))
    for leg in (leg for leg in options.legs if leg != "replay"):
        truth, state = month.simulated(leg)
        verdicts.append(holds_against_truth(month, truth, state, has_followed=leg == "control"))
    sys.exit(not all(verdicts))


if __name__ == "__main__":
    main()

"""Two published cases, at their true costs. FOLDER holds kazarlis/ and trondheim/."""

import argparse
import tempfile
import time
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import yaml

import hubsched
from peers import textbook

TURNS = 5
TRONDHEIM_STEPS = [[2, 83], [5, 147], [10, 252], [15, 371], [20, 490]]


def kazarlis(folder: Path, scratch: Path, spacing_mw: float) -> None:
    units = pd.read_csv(folder / "units.csv", index_col="unit")

    def hourly_cost(unit: Any, mw: Any) -> Any:
        return unit.a_usd_per_h + unit.b_usd_per_mwh * mw + unit.c_usd_per_mw2h * mw**2

    machines, by_unit = {}, {}
    for unit in units.itertuples():
        count = int(np.ceil((unit.max_mw - unit.min_mw) / spacing_mw)) + 1
        mws = np.linspace(unit.min_mw, unit.max_mw, count).tolist()
        points = [[1000 * mw, hourly_cost(unit, mw)] for mw in mws]
        by_unit[unit.Index] = [(kw / 1000, cost) for kw, cost in points]
        # A start is cold once the time off is longer than this.
        hot_h = unit.min_down_h + unit.cold_start_h
        machines[f"unit_{unit.Index}"] = {
            "outputs": {"electricity": {"hourly_cost_at_kw": points}},
            "start_cost": unit.hot_start_usd,
            "start_costs": [{"off_for": f"{hot_h + 1}h", "cost": unit.cold_start_usd}],
            "min_up": f"{unit.min_up_h}h",
            "min_down": f"{unit.min_down_h}h",
            "initial": {
                "running": unit.initial_status_h > 0,
                "for": f"{abs(unit.initial_status_h)}h",
            },
        }
    values = yaml.safe_load((folder / "site.yaml").read_text()) | {
        "machines": machines,
        "fuels": {},
    }
    (site := scratch / "kazarlis.yaml").write_text(yaml.safe_dump(values))
    loads_mw, ours_s, theirs_s = pd.read_csv(folder / "data.csv")["load_kw"] / 1000, [], []
    # In turns. The first turn also loads modules, which the median leaves out.
    for _ in range(TURNS):
        began_s = time.process_time()
        result = hubsched.plan_window(site, folder / "data.csv", gap=0, time_limit=600)
        ours_s.append((between_s := time.process_time()) - began_s)
        optimum = textbook.solve(units, by_unit, loads_mw.tolist())
        theirs_s.append(time.process_time() - between_s)
    items = next(iter(result.summary["bill"].values()))
    starts = sum(cost for item, cost in items.items() if item.endswith(": starts"))
    true_cost = starts
    for unit in units.itertuples():
        on, kw = (result.schedule[f"unit_{unit.Index}.{name}"] for name in ("on", "electricity_kw"))
        true_cost += (on * hourly_cost(unit, kw / 1000)).sum()
    print(
        f"kazarlis: {result.summary['operating_cost']:,.2f} on the sampled curves, "
        f"{true_cost:,.2f} at the true costs, of which starts {starts:,.0f}; "
        f"gap {result.summary['gap']:g}, {np.median(ours_s):.2f} s\n"
        f"textbook: {optimum:,.2f}, {np.median(theirs_s):.2f} s"
    )


def trondheim_site(folder: Path) -> dict[str, Any]:
    """The folder's site file only approximates the tariff."""
    values: dict[str, Any] = yaml.safe_load((folder / "site.yaml").read_text())
    grid = values["networks"]["grid"]
    del grid["demand_charge_per_kw_month"], grid["expected_peak_kw"]
    grid["demand_charges"] = {"capacity": {"mean_of_daily_peaks": 3, "steps": TRONDHEIM_STEPS}}
    return values


def trondheim(folder: Path, scratch: Path, forecast: str, horizon: str | None) -> None:
    values = trondheim_site(folder)
    values["schedule"] |= {"horizon": horizon} if horizon else {}
    (site := scratch / "trondheim.yaml").write_text(yaml.safe_dump(values))
    began_s, history = time.process_time(), folder / "history.csv"
    summary = hubsched.replay_period(
        site, folder / "year.csv", forecast=forecast, history=history
    ).summary
    total, fees = summary["operating_cost"], summary["demand_charge"]
    print(
        f"trondheim, {forecast}: energy {total - fees:,.0f}, fees {fees:,.0f}, total {total:,.0f}; "
        f"unserved {summary['unserved_kwh']:g} kWh, {time.process_time() - began_s:.0f} s"
    )
    (peaks_kw,) = summary["peak_import_kw"].values()
    print(
        "  peaks",
        [round(kw, 2) for kw in peaks_kw.values()],
        summary["stored_change_kwh"],
        flush=True,
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", metavar="FOLDER", type=Path)
    parser.add_argument("--cases", nargs="+", default=["kazarlis", "learned", "perfect"])
    parser.add_argument("--spacing", type=float, default=15, help="of Kazarlis' points, in MW")
    parser.add_argument("--horizon", help="for Trondheim, in place of the site file's")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        for case in options.cases:
            if case == "kazarlis":
                kazarlis(options.folder / case, Path(scratch), options.spacing)
            else:
                trondheim(options.folder / "trondheim", Path(scratch), case, options.horizon)


if __name__ == "__main__":
    main()

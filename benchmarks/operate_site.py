"""Replay four weeks of a site, and print costs, gaps and times.

SITE_FOLDER holds year.csv, history.csv and plant.yaml.
"""

import argparse
import platform
import time
from datetime import date, timedelta
from pathlib import Path

import hubsched

_KEYS = ("operating_cost", "unserved_kwh", "surplus_kwh")


def report(label: str, result: hubsched.Result, seconds: float) -> None:
    summary = result.summary
    figures = ", ".join(f"{key} {summary[key]:,.0f}" for key in _KEYS)
    print(f"{label}: {figures}, gap {100 * summary['gap']:.2f} %, {seconds:.0f} s", flush=True)
    print("  stored:", {name: round(kwh) for name, kwh in summary["stored_change_kwh"].items()})
    for warning in summary["warnings"]:
        print(f"  {warning}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", metavar="SITE_FOLDER", type=Path)
    parser.add_argument("--start", type=date.fromisoformat, action="append", required=True)
    parser.add_argument("--forecast", nargs="+", default=["perfect"])
    options = parser.parse_args()
    plant, history = options.folder / "plant.yaml", options.folder / "history.csv"
    print(f"{options.folder.name} on {platform.machine()}, Python {platform.python_version()}")

    for start in options.start:
        for forecast in options.forecast:
            began = time.perf_counter()
            result = hubsched.replay_period(
                plant,
                options.folder / "year.csv",
                forecast=forecast,
                history=history,
                start=str(start),
                end=str(start + timedelta(weeks=4)),
            )
            report(f"replay from {start}, {forecast}", result, time.perf_counter() - began)


if __name__ == "__main__":
    main()

"""Design a site if asked, replay four weeks of it, and print costs, gaps and times.

SITE_FOLDER holds year.csv and history.csv, and plant.yaml or (with --design) candidates.yaml.
"""

import argparse
import platform
import tempfile
import time
from datetime import date, timedelta
from pathlib import Path

import hubsched

_KEYS = ("total_annual_cost", "lower_bound", "operating_cost", "unserved_kwh", "surplus_kwh")


def report(label: str, result: hubsched.Result, seconds: float) -> None:
    summary = result.summary
    figures = ", ".join(f"{key} {summary[key]:,.0f}" for key in _KEYS if key in summary)
    print(f"{label}: {figures}, gap {100 * summary['gap']:.2f} %, {seconds:.0f} s", flush=True)
    for key in ("sizes", "stored_change_kwh"):
        if key in summary:
            print(f"  {key}:", {name: round(value) for name, value in summary[key].items()})
    for warning in summary["warnings"]:
        print(f"  {warning}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", metavar="SITE_FOLDER", type=Path)
    parser.add_argument("--design", action="store_true", help="replay the designed plant")
    parser.add_argument("--start", type=date.fromisoformat, action="append", required=True)
    parser.add_argument("--forecast", nargs="+", default=["perfect"])
    options = parser.parse_args()
    plant, history = options.folder / "plant.yaml", options.folder / "history.csv"
    print(f"{options.folder.name} on {platform.machine()}, Python {platform.python_version()}")

    with tempfile.TemporaryDirectory() as out:
        if options.design:
            began = time.perf_counter()
            result = hubsched.design_plant(options.folder / "candidates.yaml", history, out)
            report("design", result, time.perf_counter() - began)
            plant = Path(out, "plant.yaml")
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

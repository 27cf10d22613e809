"""Run the daemon for thousands of cycles, and print its memory and cycle time as it goes.

SITE_FOLDER holds plant.yaml and year.csv. A window's difficulty changes with the season, so the
last stretch repeats the data of the first: the ratio of the two is the daemon's own drift.
"""

import argparse
import json
import platform
import subprocess
import sys
import tempfile
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from statistics import median

import httpx
import pandas as pd
import psutil

STRETCHES = 10
MOST_MB, MOST_MEMORY_RATIO, MOST_TIME_RATIO = 400, 1.1, 1.25


@dataclass(frozen=True)
class Sample:
    source: str
    seconds: float
    cpu_s: float
    memory_mb: float
    files: int
    threads: int
    store_mb: float


def write_data(year: Path, cycles: int, path: Path) -> None:
    """One row for each scheduled cycle, and a few days for the last windows to look into."""
    rows = pd.read_csv(year, index_col="time", parse_dates=True)
    stretch = cycles // STRETCHES
    looped = pd.concat([rows[: cycles - stretch], rows[: stretch + 200]])
    stamps = pd.date_range(rows.index[0], periods=len(looped), freq=rows.index[1] - rows.index[0])
    looped.set_axis([stamp.isoformat() for stamp in stamps]).to_csv(path, index_label="time")


def samples(site: Path, data: Path, state: Path) -> Iterator[Sample]:
    command = [sys.executable, "-m", "hubsched", "simulate", site, "--data", data]
    command += ["--state", state, "--speed", "1e6", "--listen", "127.0.0.1:0"]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as daemon:
        parent, web, cpu_before_s = psutil.Process(daemon.pid), httpx.Client(), 0.0
        try:
            for line in map(json.loads, daemon.stderr):
                if line["event"] == "listening":
                    web.base_url = line["url"]
                # Departures add cycles between these, as many as the season brings.
                if line["event"] != "plan" or "schedule" not in line["triggers"]:
                    continue
                # As a monitor and an open page would.
                for route in ["metrics", "page/status"] + ["page/charts"] * (
                    line["cycle"] % 10 == 0
                ):
                    web.get(route).raise_for_status()
                family = [parent, *parent.children(recursive=True)]
                cpu_s = sum(sum(process.cpu_times()[:2]) for process in family)
                yield Sample(
                    source=line["source"].partition(":")[0],
                    seconds=line["seconds"],
                    cpu_s=cpu_s - cpu_before_s,
                    memory_mb=sum(process.memory_info().rss for process in family) / 1e6,
                    files=sum(process.num_fds() for process in family),
                    threads=sum(process.num_threads() for process in family),
                    store_mb=sum(file.stat().st_size for file in state.iterdir()) / 1e6,
                )
                cpu_before_s = cpu_s
        finally:
            daemon.terminate()
            daemon.stderr.read()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", metavar="SITE_FOLDER", type=Path)
    parser.add_argument("--cycles", type=int, default=5000)
    options = parser.parse_args()
    length, stretches = options.cycles // STRETCHES, []
    print(f"{options.folder.name} on {platform.machine()}, Python {platform.python_version()}")
    print("cycles  median s  median CPU s  worst s  median MB  peak MB  files  threads  store MB")
    with tempfile.TemporaryDirectory() as scratch:
        data = Path(scratch, "data.csv")
        write_data(options.folder / "year.csv", options.cycles, data)
        run = samples(options.folder / "plant.yaml", data, Path(scratch, "state"))
        for number in range(1, STRETCHES + 1):
            part = pd.DataFrame([next(run) for _ in range(length)])
            stretches.append(part)
            print(
                f"{number * length:6}{median(part.seconds):10.3f}{median(part.cpu_s):14.3f}"
                f"{max(part.seconds):9.2f}{median(part.memory_mb):11.0f}{max(part.memory_mb):9.0f}"
                f"{median(part.files):7.0f}{median(part.threads):9.0f}{max(part.store_mb):10.1f}",
                flush=True,
            )
        run.close()
    whole, first, last = pd.concat(stretches), stretches[0], stretches[-1]
    memory, seconds = (median(last[key]) / median(first[key]) for key in ("memory_mb", "seconds"))
    print(f"Sources: {dict(Counter(whole.source))}. Peak memory: {max(whole.memory_mb):.0f} MB.")
    print(f"Last stretch over first: memory {memory:.2f}, cycle time {seconds:.2f}.")
    is_flat = memory <= MOST_MEMORY_RATIO and seconds <= MOST_TIME_RATIO
    sys.exit(not is_flat or max(whole.memory_mb) >= MOST_MB)


if __name__ == "__main__":
    main()

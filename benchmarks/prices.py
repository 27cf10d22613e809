"""Forecast a day-ahead price at each day's gate, and print how far it and its scenarios miss.

The price is published an hour after the gate. Errors are those of the next local day, per MWh.
"""

import argparse
import tempfile
import time
from collections.abc import Iterator
from datetime import UTC, datetime, timedelta
from pathlib import Path

import numpy as np

from hubsched.forecast.choice import chosen_forecast
from hubsched.inputs import Inputs
from hubsched.inputs.load import load_inputs
from hubsched.inputs.site_file.yaml_tree import dump_tree
from hubsched_model import DAY, Array

_GATE_HOUR, _BANDS = 12, (0.5, 0.8, 0.95)


def _inputs(options: argparse.Namespace) -> Inputs:
    forecast = {"holidays": options.holidays}
    market = dict.fromkeys(("price", "short_price", "long_price"), options.column)
    market["gate"] = f"{_GATE_HOUR}:00"
    if options.drivers:
        forecast |= {"drivers": options.drivers, "known_ahead": options.drivers}
    values = {
        "format": 1,
        "name": "prices",
        "timezone": options.zone,
        "currency": "EUR",
        "goods": ["electricity"],
        "networks": {
            "grid": {"good": "electricity", "buy_price": options.column, "market": market}
        },
        "schedule": {"step": options.step, "horizon": "48h"},
        "forecast": forecast,
    }
    with tempfile.TemporaryDirectory() as scratch:
        (plant := Path(scratch, "plant.yaml")).write_text(dump_tree(values), encoding="utf-8")
        return load_inputs(plant, [options.data], options.history)


def _gates(inputs: Inputs, skipped: timedelta) -> Iterator[list[datetime]]:
    """Yield each gate, with the start and the end of the day that it is for."""
    first = (inputs.series.start + skipped).astimezone(inputs.site_file.zone)
    day = first.replace(hour=0, minute=0) + (DAY if first.hour > _GATE_HOUR else timedelta(0))
    while day + 2 * DAY <= inputs.series.end:
        yield [t.astimezone(UTC) for t in (day.replace(hour=_GATE_HOUR), day + DAY, day + 2 * DAY)]
        day += DAY


def crps(paths: Array, actual: Array) -> Array:
    """Return each step's continuous ranked probability score. For one path it is the error."""
    count = len(paths)
    spread = (2 * np.arange(count) + 1 - count) @ np.sort(paths, axis=0) / count**2
    scores: Array = np.abs(paths - actual).mean(axis=0) - spread
    return scores


def figures(kind: str, inputs: Inputs, column: str, skipped: timedelta) -> dict[str, float]:
    forecast, data, days = chosen_forecast(kind, inputs, []), inputs.series, []
    began_s = time.process_time()
    for gate, first, end in _gates(inputs, skipped):
        issue = forecast.issued(gate, (end - gate) // data.step)
        day = slice(issue.window.index(first), None)
        actual = 1000 * data[column][data.index(first) : data.index(end)]
        paths = 1000 * forecast.scenarios(issue, column)[:, day]
        errors = 1000 * issue.window[column][day] - actual
        days.append([errors, errors - errors.mean(), crps(paths, actual), (paths < actual).mean(0)])
    errors, shape_errors, scores, ranks = np.hstack(days)
    return {
        "days": len(days),
        "mean absolute error": np.abs(errors).mean(),
        "root mean square": np.sqrt((errors**2).mean()),
        "that of the day's shape": shape_errors.std(),
        "bias": errors.mean(),
        "CRPS": scores.mean(),
        **{f"% in the {b:.0%} band": 100 * (np.abs(ranks - 0.5) <= b / 2).mean() for b in _BANDS},
        "seconds": time.process_time() - began_s,
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("--history", nargs="+", type=Path, default=[])
    parser.add_argument("--column", default="sell_price")
    parser.add_argument("--zone", default="Europe/Berlin")
    parser.add_argument("--holidays", default="DE")
    parser.add_argument("--step", default="1h")
    parser.add_argument("--drivers", nargs="+", default=[], help="columns that are known ahead")
    parser.add_argument("--skip-days", type=int, default=0, help="the first days are not scored")
    parser.add_argument("--forecasts", nargs="+", default=["naive", "learned"], help="or files")
    options = parser.parse_args()
    inputs = _inputs(options)
    for kind in options.forecasts:
        own = figures(kind, inputs, options.column, options.skip_days * DAY)
        print(f"{kind}: {'; '.join(f'{key} {value:.4g}' for key, value in own.items())}")


if __name__ == "__main__":
    main()

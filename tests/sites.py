"""Small sites for tests, written as real files."""

import copy
import math
import re
from datetime import UTC, datetime, timedelta

import numpy as np
import pytest
import yaml

import hubsched
from hubsched.inputs.load import load_inputs
from hubsched_model import Anchor, Hedge
from hubsched_model.optimise import operate
from hubsched_model.problem import Limits, Period, Steering, StorageEnd

START = datetime(2026, 1, 5, tzinfo=UTC)
at_each_gap = pytest.mark.parametrize("gap", [0, None], ids=["exact", "shipped"])

BASE = {
    "format": 1,
    "name": "test",
    "timezone": "UTC",
    "currency": "EUR",
    "goods": ["power"],
    "fuels": {"gas": {"price": 0.04}},
    "loads": {"site": {"good": "power", "demand_kw": 100}},
    "networks": {"grid": {"good": "power", "buy_price": "buy"}},
    "schedule": {"step": "1h", "horizon": "24h", "every": "1h"},
}


def site(**sections):
    return copy.deepcopy(BASE | sections)


def engine(**keys):
    """Makes 50 to 100 kW at 0.1 a kWh."""
    outputs = {"power": {"per_input": 0.4}}
    return {"input": "gas", "size_kw": 250, "min_load": 0.5, "outputs": outputs} | keys


def candidate(least, greatest, per_kw=1, **keys):
    points = [[least, least * per_kw], [greatest, greatest * per_kw]]
    return engine(size_kw={"min": least, "max": greatest}, investment={"points": points}, **keys)


def battery(**keys):
    return {"good": "power", "size_kwh": 200, "max_charge_kw": 50, "max_discharge_kw": 50} | keys


def load(column="load"):
    return {"site": {"good": "power", "demand_kw": column}}


def grid(**keys):
    return {"grid": {"good": "power", "buy_price": "buy"} | keys}


def market(**keys):
    """A kWh short costs 0.05 more than `buy`, and a kWh long earns 0.02 less."""
    prices = {"short_price": {"column": "buy", "plus": 0.05}}
    prices["long_price"] = {"column": "buy", "plus": -0.02}
    return grid(sell_price="buy", market={"price": "buy", "position_kw": "deal"} | prices | keys)


def reserve(direction, **keys):
    return {"network": "grid", "direction": direction, "price_per_kw_hour": 0.05} | keys


def schedule(step="1h", horizon="24h", every=None):
    return {"step": step, "horizon": horizon, "every": every or step}


def live_site(step="1000d", steps=3, **service):
    """For the real clock. With the default step, no boundary falls into a test."""
    number, unit = re.fullmatch(r"(\d+)(\w+)", step).groups()
    initial = {"running": True}
    return site(
        machines={"engine": engine(min_down=step, initial=initial)},
        storages={"battery": battery()},
        schedule=schedule(step, f"{int(number) * steps}{unit}"),
        service=service,
    )


def live_data(buy, days=2000):
    """One price, from `days` before now until twice as long after."""
    first = datetime.now(UTC).replace(microsecond=0) - timedelta(days=days)
    stamps = (first + row * timedelta(days=days) for row in range(3))
    return "time,buy\n" + "".join(f"{stamp.isoformat()},{buy}\n" for stamp in stamps)


class Workshop:
    def __init__(self, folder):
        self.folder = folder

    def file(self, name, content):
        path = self.folder / name
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    def site(self, values):
        return self.file("site.yaml", yaml.safe_dump(values, sort_keys=False))

    def data(self, columns, name="data.csv", minutes=60, start=START):
        lines = [",".join(["time", *columns])]
        for index, row in enumerate(zip(*columns.values(), strict=True)):
            time = start + index * timedelta(minutes=minutes)
            lines.append(",".join([time.isoformat(), *map(str, row)]))
        return self.file(name, "\n".join(lines) + "\n")

    def _run(self, command, values, columns, minutes=60, first=START, **options):
        data = self.data(columns, minutes=minutes, start=first)
        return command(self.site(values), data, **{"gap": 0} | options)

    def plan(self, values, columns, **options):
        return self._run(hubsched.plan_window, values, columns, **options)

    def design(self, values, columns, **options):
        return self._run(hubsched.design_plant, values, columns, **options)

    def replay(self, values, columns, **options):
        return self._run(hubsched.replay_period, values, columns, **options)


def hedge(kind, amounts, values):
    """Each argument has a row for each of the first steps."""
    return Hedge("power", kind, np.array(amounts, float), np.array(values, float))


def anchor(column, values, costs):
    return Anchor(column, np.array(values, float), np.array(costs, float))


def planned_with(shop, values, columns, *hedges, **terms):
    values = values | {"unserved_penalty_per_kwh": 10}
    inputs = load_inputs(shop.site(values), [shop.data(columns)])
    ends = {unit.name: StorageEnd(0) for unit in inputs.site_file.site.storages}
    state = inputs.site_file.initial_state
    steering = Steering(storage_ends=ends, hedges=hedges, **terms)
    period = Period(inputs.site_file.completed(inputs.series), state, steering=steering)
    return operate(inputs.site_file.site, period, Limits(0, math.inf)).schedule


def within_gap(optimum, summary, tolerance=1e-3):
    """A replay may miss the optimum by the gap that it reports, but never by over a tenth."""
    return pytest.approx(optimum, abs=tolerance, rel=min(summary["gap"], 0.1))


def faults_of(function, *arguments, **options):
    with pytest.raises(hubsched.InputError) as caught:
        function(*arguments, **options)
    return caught.value.faults

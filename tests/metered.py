"""A plant whose true outputs the test states, with meters that report to a desk."""

import numpy as np

from sites import load, schedule, site

HOURS = 96
DATA = {
    "buy": [0.2] * HOURS,
    "load": [100] * HOURS,
    "cop": [3 + (hour * 7 % 10) / 10 for hour in range(HOURS)],
}
LOADS = (1.0, 0.5, 0.75, 1.0, 0.6, 0.9, 0.5, 0.75)


def boiler(**keys):
    outputs = {"heat": {"per_input": 0.9}}
    return {"input": "gas", "size_kw": 1000, "min_load": 0.5, "outputs": outputs} | keys


def works(**sections):
    plant = {"goods": ["power", "heat"], "loads": load(), "machines": {"boiler": boiler()}}
    return site(**plant | {"schedule": schedule(horizon=f"{HOURS}h")} | sections)


def opened(desk, values):
    hub = desk(values, None)
    hub.connection.execute("PRAGMA synchronous = OFF")
    hub.send({name: DATA[name] for name in hub.controller.setup.site_file.columns})
    return hub.cycle()


def load_at(hour):
    return LOADS[int(hour) % len(LOADS)]


def boiler_at(share=lambda hour: 1.0, load=load_at):
    """The output comes first, as in a message from which the input is derived."""

    def true(hour):
        input_kw = 1000 * load(hour)
        return {"boiler.heat_kw": 0.9 * share(hour) * input_kw, "boiler.input_kw": input_kw}

    return true


def run(hub, true, hours, first=0, minutes=15, noise=0.0, dead_band=0.0):
    """`true` gives the readings of an hour. The demand is always reported."""
    random, sent = np.random.default_rng(first), {}
    for tick in range(hours * 60 // minutes):
        hour = first + tick * minutes / 60
        values = {
            name: value if name.endswith(".on") else value * (1 + noise * random.normal())
            for name, value in true(hour).items()
        }
        if dead_band:
            last = sent.get
            values = {n: v for n, v in values.items() if abs(v - last(n, -1)) > dead_band * v}
            sent |= values
        hub.at(hour).measure(values | {"load": 100})
    hub.at(first + hours).controller.save()
    return hub

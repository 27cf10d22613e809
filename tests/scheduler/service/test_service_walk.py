"""Seeded walks through whatever can happen to a daemon, on random sites."""

import json
import random
from datetime import datetime, timedelta

import pytest

import hubsched
from hubsched.service.planning.solver import Answer
from hubsched.service.record.history import open_history
from hubsched.service.web.charts import charts
from random_sites import SEEDS, random_site, real_site
from sites import at_each_gap


class Unreliable:
    def __init__(self, solver, rng):
        self._solver, self._rng = solver, rng

    def solve(self, *request):
        if self._rng.random() < 0.5:
            return Answer(None, "the solver failed")
        answer = self._solver.solve(*request)
        assert not answer.failure or "No schedule satisfies" in answer.failure
        return answer


def something_happens(hub, rng, step):
    site = hub.controller.setup.site
    machine, event = rng.choice(site.machines), rng.randrange(8)
    if event == 0:
        hub.measure({f"{machine.name}.on": rng.randrange(2)})
    elif event == 1:
        hub.measure({f"{machine.name}.input_kw": rng.uniform(0, 1.3) * machine.size})
    elif event == 2:
        levels = {
            f"{unit.name}.soc_kwh": rng.uniform(-0.1, 1.1) * unit.size for unit in site.storages
        }
        hub.measure(levels | {"heat": rng.uniform(0, 200)})
    elif event == 3 and not hub.view("override_views"):
        end = hub.clock.time + rng.uniform(0.1, 4) * step
        hub.override(
            rng.choice(["must_run", "unavailable"]), machine=machine.name, end=end.isoformat()
        )
    elif event == 4:
        hub.controller.save()
        hub.restart()
    elif event == 5 and rng.random() < 0.3:
        hub.set_clock(seconds=rng.uniform(-3, 3) * step.total_seconds())
    else:
        hub.clock.time += rng.choice([0.1, 0.5, 1, 1, 9]) * step


@pytest.mark.parametrize("seed", SEEDS[: len(SEEDS) // 4])
@at_each_gap
def test_every_cycle_gives_setpoints_for_now_and_can_be_exported(desk, shop, seed, gap):
    rng = random.Random(seed)
    values, columns, minutes = (real_site if seed % 2 else random_site)(
        seed, steps=30, machines=3, end_socs=(None, 0.5)
    )
    values["schedule"] |= {
        "horizon": f"{6 * minutes}min",
        "every": f"{(1 + seed % 2) * minutes}min",
    }
    hub = desk(values | {"service": {"control": seed % 3 > 0}}, columns, minutes=minutes, gap=gap)
    hub.solver, out = Unreliable(hub.solver, rng), shop.folder / "out"
    for _ in range(20):
        something_happens(hub, rng, timedelta(minutes=minutes))
        json.dumps([hub.view(name) for name in ("state_view", "alarm_views")], allow_nan=False)
        setpoints = hub.cycle().view("setpoints_view")
        first, last = (datetime.fromisoformat(setpoints[key]) for key in ("time", "valid_until"))
        assert first <= hub.clock.time < last
        step = hub.view("plan_view")["steps"][0]
        assert {"time": setpoints["time"], **setpoints["values"]}.items() <= step.items()
        for override in hub.view("override_views"):
            assert override["kind"] == "must_run" or not hub.setpoint(f"{override['machine']}.on")
        hubsched.export_record(hub.folder, out, cycle="last")
        hubsched.check_inputs(out / "site.yaml", out / "data.csv")
    with open_history(hub.folder) as history:
        json.dumps(charts(hub.controller.snapshot(), history), allow_nan=False)
    hubsched.export_record(hub.folder, out)
    hubsched.check_inputs(out / "site.yaml", out / "data.csv")

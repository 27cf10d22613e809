"""A replay proves what the daemon will do, since both run one policy on one window builder."""

import json
import math
import random
from dataclasses import replace
from datetime import UTC, datetime, timedelta

import numpy as np
import pytest

import hubsched
from hubsched.control.memory import Memory, as_stored, from_stored
from hubsched.control.outlook import outlook_on
from hubsched.control.policies.mpc import Mpc
from hubsched.control.steering import Part
from hubsched.control.window import build_window
from hubsched.forecast.choice import chosen_forecast
from hubsched.inputs import LOOP_LIMITS, SolverOptions, load_inputs
from hubsched.replay.run import run_replay
from sites import battery, engine, faults_of, grid, schedule, site

NOW = datetime(2026, 1, 22, tzinfo=UTC)
STEP, DAY_STEPS = timedelta(hours=3), 8
PAST = 372 * DAY_STEPS
FIRST = NOW - PAST * STEP


def works():
    """Its engine may run for a third of the year, and its load, yield and price are formulas."""
    rates = {"rates": [{"hours": "06:00-18:00", "value": 0.03}], "otherwise": 0.01}
    heat = {"power": {"per_input": 0.4}, "heat": {"per_input": 0.45, "can_dissipate": True}}
    sun = {"column": "sun", "factor": 0.2}
    return site(
        goods=["power", "heat"],
        loads={
            "hall": {"good": "power", "demand_kw": {"column": "load", "factor": 1.5, "plus": 5}},
            "ovens": {"good": "heat", "demand_kw": {"column": "load", "factor": 0.6}},
        },
        networks=grid(buy_price={"column": "buy"} | rates, demand_charge_per_kw_month=6),
        machines={
            "engine": engine(size_kw=150, start_cost=9, min_up="6h", min_down="6h", outputs=heat),
            "boiler": engine(
                size_kw=120, min_load=0.1, start_cost=5, outputs={"heat": {"per_input": 0.9}}
            ),
        },
        storages={
            "battery": battery(size_kwh=400, charge_efficiency=0.9),
            "tank": battery(good="heat", size_kwh=500, loss_per_hour=0.002),
        },
        renewables={"roof": {"good": "power", "area_m2": 200, "yield_kw_per_m2": sun}},
        budgets={"permit": {"of": "engine.on", "period": "year", "max": 2900}},
        schedule=schedule("3h", "48h") | {"open_end": True},
        forecast={"source": "learned", "published": {"buy": "12:00"}},
    )


def weather_and_prices(steps):
    rng, columns = random.Random(0), {"load": [], "sun": [], "buy": []}
    for step in range(steps):
        height = max(-math.cos(2 * math.pi * step / DAY_STEPS), 0)
        season = math.cos(2 * math.pi * step / DAY_STEPS / 365)
        columns["load"].append(round(60 + 35 * height + 8 * season + rng.gauss(0, 5), 2))
        columns["sun"].append(round(height * rng.uniform(0.2, 0.9), 3))
        columns["buy"].append(round(0.06 + 0.04 * height + rng.uniform(0, 0.06), 4))
    return columns


@pytest.fixture
def turns(monkeypatch):
    """Collect the problem, the plan and the memory of each window that this process plans."""
    collected, solve = [], Mpc.solve

    def spy(policy, period, memory):
        collected.append((period, *solve(policy, period, memory)))
        return collected[-1][1:]

    monkeypatch.setattr(Mpc, "solve", spy)
    return collected


def replayed(shop, steps, without=()):
    data = shop.data(weather_and_prices(PAST + steps + 24), minutes=180, start=FIRST)
    run = run_replay(
        load_inputs(shop.site(works()), [data]),
        forecast="learned",
        start=NOW,
        end=NOW + steps * STEP,
        solving=SolverOptions(),
        without=frozenset(without),
        progress=lambda *_: None,
    )
    return run.plans[0].schedule


def steering_parts(period):
    """Name the parts that have a say in this problem."""
    steering = period.steering
    amounts = {
        Part.STORAGE_VALUES: any(end.above_value_per_kwh for end in steering.storage_ends.values()),
        Part.MACHINE_VALUES: any(steering.end_on_values.values()),
        Part.PACING: steering.budget_prices,
        Part.PEAK_ESTIMATES: steering.expected_peaks_kw,
        Part.HEDGING: any(hedge.values.any() for hedge in steering.hedges),
    }
    return {part for part, amount in amounts.items() if amount}


@pytest.mark.slow
def test_the_daemon_makes_the_replays_plans_for_weeks_at_the_shipped_settings(shop, desk, turns):
    """The weeks span a month's end, new guides, new trainings and a restart."""
    steps = 15 * DAY_STEPS
    executed, columns = replayed(shop, steps), weather_and_prices(PAST + steps + 24)
    assert len(turns) == steps
    assert set().union(*(steering_parts(period) for period, *_ in turns)) == set(Part)
    assert len({memory.guide("permit.used") for *_, memory in turns}) > 1
    assert 0 < executed["engine.on"].sum() < steps

    daemon, sent = desk(works(), None, start=NOW, gap=None), dict.fromkeys(columns, 0)
    for step, (period, expected, memory) in enumerate(turns):
        published = PAST + (step // DAY_STEPS + 1 + (step % DAY_STEPS >= 4)) * DAY_STEPS
        for name, known in (("load", PAST + step), ("sun", PAST + step), ("buy", published)):
            if known > sent[name]:
                first = max(sent[name] - 1, 0)
                daemon.at(3 * step).send(
                    {name: columns[name][first:known]}, 3 * (first - PAST), 180
                )
                sent[name] = known
        if step == steps // 2:
            daemon.restart()
        record = daemon.cycle().controller.snapshot().record
        assert record.source_text == "optimal"
        assert record.window.state == period.start
        for name, values in expected.schedule.columns.items():
            assert record.plan.schedule[name] == pytest.approx(values, abs=1e-3), (step, name)
        for name, guide in memory.guides.items():
            assert record.memory.guide(name) == pytest.approx(guide.value, abs=1e-6)
        row = executed.row(step)
        meters = [f"{name}.{key}" for name in ("engine", "boiler") for key in ("on", "input_kw")]
        daemon.measure({name: row[name] for name in ("grid.import_kw", *meters)})
        daemon.at(3 * step + 3).measure({n: row[n] for n in ("battery.soc_kwh", "tank.soc_kwh")})


@pytest.mark.slow
def test_each_steering_part_can_be_switched_off_alone(shop, turns):
    replayed(shop, 1, Part)
    assert steering_parts(turns[0][0]) == set()
    inputs = load_inputs(shop.folder / "site.yaml", [shop.folder / "data.csv"])
    site_file, plant = inputs.site_file, inputs.site_file.plant
    outlook = outlook_on(site_file, inputs.series, chosen_forecast("learned", inputs, []), NOW)
    window = build_window(plant, site_file.initial_state, outlook, Memory())
    period, memory = Mpc(plant, LOOP_LIMITS).problem(window, Memory())
    assert steering_parts(period) == set(Part)
    for part in Part:
        period, _ = Mpc(plant, LOOP_LIMITS, [part]).problem(replace(window, samples=()), memory)
        assert steering_parts(period) == set(Part) - {part}


def test_a_memory_survives_strict_json(shop, turns):
    values = works()
    values["storages"]["tank"]["end_soc"] = 0.5
    shop.replay(values, weather_and_prices(80), minutes=180, end="2026-01-05T06:00")
    memory = replace(
        turns[-1][2], past_costs={"heat": [0.04, 0.05]}, past_loads_kw={"power": [9.0]}
    )
    assert all(vars(memory).values())
    again = from_stored(json.loads(json.dumps(as_stored(memory), allow_nan=False)))
    assert replace(again, schedule=None) == replace(memory, schedule=None)
    assert (again.schedule.start, again.schedule.step) == (memory.schedule.start, STEP)
    for name, column in memory.schedule.columns.items():
        assert np.array_equal(again.schedule[name], column)


def test_longer_steps_are_accepted_and_planned_as_even_ones(shop):
    values, columns = site(machines={"engine": engine()}), {"buy": [0.3, 0.01] * 4}
    values["schedule"]["longer_steps"] = [{"after": "2h", "step": "2h"}]
    for result in (shop.plan(values, columns), shop.replay(values, columns)):
        assert result.schedule["engine.on"].tolist() == [1, 0] * 4
        assert any("longer_steps has no effect" in note for note in result.summary["notes"])
    values["schedule"]["longer_steps"] = [{"after": "soon", "step": "2h"}]
    (fault,) = faults_of(hubsched.check_inputs, shop.site(values))
    assert fault.key == "schedule.longer_steps.0.after"

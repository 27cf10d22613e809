"""A Scheduler makes a replay's plans, and follows what a caller measures."""

import copy
import json
import pickle
import re
from functools import reduce
from operator import getitem
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import yaml

import hubsched
from kilns import BUY, kiln_site
from random_sites import random_site
from sites import START, battery, engine, grid, load, market, reserve, schedule, site

HOUR = pd.Timedelta("1h")
PAGE = (Path(__file__).parents[3] / "docs/how-to/embedding.md").read_text(encoding="utf-8")


def table(first=0, minutes=60, **columns):
    rows = len(next(iter(columns.values())))
    times = pd.date_range(START + first * HOUR, periods=rows, freq=f"{minutes}min")
    return pd.DataFrame(columns, times)


def refusal(call, *arguments, **keys):
    with pytest.raises(hubsched.InputError) as caught:
        call(*arguments, **keys)
    return str(caught.value)


def shifter(**sections):
    """Its battery can move 50 kWh from a cheap hour to a dear one."""
    storages = {"battery": battery(initial_kwh=0, end_soc=0)}
    return site(storages=storages, schedule=schedule(horizon="2h"), **sections)


def test_it_buys_in_the_cheap_hour_and_then_uses_what_was_measured():
    scheduler = hubsched.Scheduler(shifter(), end=START + 2 * HOUR)
    plan = scheduler.plan(START + pd.Timedelta("3s"), series=table(buy=[0.1, 0.3]))
    assert (plan.start, plan.setpoints["battery.charge_kw"]) == (START, 50)
    assert plan.costs.tolist() == pytest.approx([15, 15])
    assert plan.forecast.to_dict("list") == {"buy": [0.1, 0.3]}
    assert (plan.summary["source"], plan.warnings) == ("optimal", [])
    assert "battery.value_per_kwh" in plan.rule
    assert scheduler.plan(START + HOUR).setpoints["battery.discharge_kw"] == 50
    again = scheduler.plan(START + HOUR, {"battery.soc_kwh": np.float32(20)})
    assert again.setpoints["battery.discharge_kw"] == 20


@pytest.mark.parametrize("seed", range(8))
def test_with_our_plant_it_gives_the_replay_even_through_a_file(shop, seed):
    values, columns, minutes = random_site(seed, steps=8, machines=2)
    data = table(minutes=minutes, **columns)
    values["forecast"] = {"known_ahead": [n for n in columns if f": {n}\n" in yaml.dump(values)]}
    expected = hubsched.replay_period(values, data, gap=0)
    plant, measured = hubsched.SimulatedPlant(values, data), None
    now, end = data.index[0], pd.Timestamp(expected.summary["end"])
    while now < end:
        scheduler = hubsched.Scheduler(values, end=end, gap=0)
        if measured is not None:
            scheduler.load(shop.folder / "memory.json")
        measured = plant.follow(scheduler.plan(now, measured, data if measured is None else ()))
        scheduler.save(shop.folder / "memory.json")
        now += len(measured) * pd.Timedelta(minutes=minutes)
    cost = plant.result().summary["operating_cost"]
    assert cost == pytest.approx(expected.summary["operating_cost"], abs=1e-3)
    assert plant.operating_cost == pytest.approx(cost, abs=1e-5)


@pytest.mark.slow
def test_the_manuals_script_runs_and_with_our_parts_gives_the_replays_cost(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    hours, random = np.arange(32 * 24), np.random.default_rng(0)
    air_c = 5 + 4 * np.sin(hours / 24 * 2 * np.pi) + random.normal(size=hours.size)
    price = (0.1 + 0.05 * np.sin(hours / 12 * 2 * np.pi) + 0.01 * air_c).round(3)
    columns = {"heat_kw": (130 - 5 * air_c).round(), "air_temperature_c": air_c.round(1)}
    data = table(**columns, buy_price=(price + 0.04).round(3), sell_price=price)
    data[:-30].to_csv("history.csv", index_label="time")
    data[-30:].to_csv("year.csv", index_label="time")
    outputs = {"power": {"per_input": 0.3}, "heat": {"per_input": 0.6}}
    boiler = engine(min_load=0, outputs={"heat": {"per_input": 0.9}})
    values = site(
        timezone="Europe/Berlin",
        goods=["power", "heat"],
        loads={"town": {"good": "heat", "demand_kw": "heat_kw"}},
        networks=grid(buy_price="buy_price", sell_price="sell_price"),
        machines={"engine": engine(outputs=outputs, min_up="3h", start_cost=1), "boiler": boiler},
        storages={"tank": battery(good="heat")},
    )
    Path("plant.yaml").write_text(yaml.safe_dump(values), encoding="utf-8")
    script = re.search(r"```python\n(.*?)```", PAGE, re.DOTALL)[1]
    assert len(script.splitlines()) < 40
    assert set(re.findall(r"hubsched\.(\w+)", script)) <= set(hubsched.__all__)
    ours = script.replace(
        "OwnPlant(), last_three_days", 'hubsched.SimulatedPlant(site, year), "learned"'
    )
    exec(script, own := {})
    exec(ours, same := {})
    replay = hubsched.replay_period(
        own["site"], "year.csv", history="history.csv", forecast="learned"
    )
    cost = replay.summary["operating_cost"]
    assert same["plant"].operating_cost == pytest.approx(cost, abs=1e-5)
    assert 1e-3 < abs(own["plant"].operating_cost - cost) < 15


@pytest.mark.parametrize("found", [{"engine.on": 0}, {"engine.on": False}, {"engine.input_kw": 1}])
def test_a_machine_that_is_found_off_rests_and_has_used_none_of_its_budget(found):
    hours = {"of": "engine.on", "period": "day", "max": 3, "pace_price": 0}
    values = site(machines={"engine": engine(min_down="3h", initial={"running": True})})
    scheduler = hubsched.Scheduler(values | {"budgets": {"hours": hours}}, end=START + 7 * HOUR)
    assert scheduler.plan(START, series=table(buy=[0.9] + [0.3] * 6)).setpoints["engine.on"] == 1
    assert scheduler.plan(START + HOUR, found).schedule["engine.on"].tolist()[:2] == [0, 0]
    assert scheduler.plan(START + HOUR).schedule["engine.on"].sum() == 3
    assert scheduler.plan(START + HOUR, {"hours.used": 2}).schedule["engine.on"].sum() == 1


def test_the_first_measurements_replace_the_initial_state():
    values = site(machines={"engine": engine(start_cost=100)}, schedule=schedule(horizon="2h"))
    for found, cost in (({}, 60), ({"engine.input_kw": 900 / 2}, 20)):
        plan = hubsched.Scheduler(values, end=START + 2 * HOUR).plan(
            START, found, table(buy=[0.3] * 2)
        )
        assert plan.costs.sum() == pytest.approx(cost)


def test_a_peak_that_a_meter_saw_in_any_step_is_paid_for():
    values = shifter(networks=grid(demand_charge_per_kw_month=10, expected_peak_kw=0))
    data = table(buy=[0.1, 0.1, 0.1, 0.3])
    meter = table(**{"grid.net_kw": [130, np.nan]})
    for measured, charge_kw in ((None, 0), (meter, 30)):
        scheduler = hubsched.Scheduler(values, end=START + 4 * HOUR)
        scheduler.plan(START, series=data)
        plan = scheduler.plan(START + 2 * HOUR, measured)
        assert plan.setpoints["battery.charge_kw"] == pytest.approx(charge_kw)


def test_measured_data_and_history_feed_the_forecast_but_the_historys_future_does_not():
    values = site(loads=load(), networks=grid(buy_price=0.2), schedule=schedule(horizon="24h"))
    history = table(-24, load=[*range(24), *[50] * 24])
    scheduler = hubsched.Scheduler(values, history)
    assert scheduler.plan(START).forecast["load"].tolist() == list(range(24))
    forecast = scheduler.plan(START + HOUR, {"load": 70}).forecast["load"]
    assert forecast.tolist() == [*range(1, 24), 70]


def test_our_forecast_stands_in_for_a_forecaster_that_fails():
    def forecaster(known, times):
        assert times[0] == START, "no model"
        return pd.Series(40.0, times, name="load")

    values = site(loads=load(), networks=grid(buy_price=0.2), schedule=schedule(horizon="2h"))
    scheduler = hubsched.Scheduler(values, table(-24, load=[10] * 24), forecast=forecaster)
    assert scheduler.plan(START).setpoints["grid.import_kw"] == 40
    plan = scheduler.plan(START + HOUR)
    assert plan.setpoints["grid.import_kw"] == 10
    assert "no model" in plan.warnings[0]


def test_the_rules_stand_in_for_a_solver_that_fails(monkeypatch):
    def fail(*_):
        raise hubsched.SolveError("it broke")

    monkeypatch.setattr("hubsched_model.optimise.Operator.plan", fail)
    scheduler = hubsched.Scheduler(site(machines={"engine": engine()}))
    plan = scheduler.plan(START, series=table(buy=[0.3]))
    assert (plan.summary["source"], plan.setpoints["engine.power_kw"]) == ("rules", 100)
    assert "it broke" in plan.warnings[0]
    monkeypatch.undo()
    assert scheduler.plan(START + HOUR).summary["source"] == "optimal"


def test_a_plan_that_has_run_out_is_named():
    scheduler = hubsched.Scheduler(shifter())
    scheduler.plan(START, series=table(buy=[0.1, 0.3] * 4))
    plan = scheduler.plan(START + 5 * HOUR, {"battery.soc_kwh": 30})
    assert plan.setpoints["battery.discharge_kw"] == 30
    assert "ran out at 2026-01-05T02:00" in plan.warnings[0]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((START - HOUR,), "before the last plan"),
        ((START + 10000 * HOUR,), "over 400 days after"),
        ((5,), "is not a time"),
        ((pd.NaT,), "is not a time"),
        ((START.replace(year=9999),), "is not a time"),
        ((START + HOUR, pd.Series([1, 2], ["buy", "buy"])), "twice"),
        ((START + HOUR, {"batery.soc_kwh": 1}), "battery.soc_kwh"),
        ((START + HOUR, {"battery.soc_kwh": 9000}), "9000"),
        ((START + HOUR, {"battery.soc_kwh": np.nan}), "NaN"),
        ((START + HOUR, {"battery.soc_kwh": "full"}), "full"),
        ((START + HOUR, [1]), "type list"),
        ((START + HOUR, table(1, **{"battery.soc_kwh": [1]})), "no recent step that has ended"),
        ((START + HOUR, pd.DataFrame({"battery.soc_kwh": [1]})), "not indexed by time"),
        ((START + HOUR, None, table(bye=[1])), "buy"),
    ],
)
def test_bad_input_is_named_and_changes_nothing(tmp_path, arguments, message):
    scheduler = hubsched.Scheduler(shifter())
    scheduler.plan(START, series=table(buy=[0.1, 0.3]))
    scheduler.save(tmp_path / "before")
    assert message in refusal(scheduler.plan, *arguments)
    scheduler.save(tmp_path / "after")
    assert (tmp_path / "before").read_bytes() == (tmp_path / "after").read_bytes()


def test_it_asks_for_what_it_lacks(tmp_path):
    scheduler = hubsched.Scheduler(shifter(), end=START + HOUR)
    assert "given for buy" in refusal(scheduler.plan, START)
    assert "not before the end" in refusal(scheduler.plan, START + HOUR)
    assert "nothing to save" in refusal(scheduler.save, tmp_path / "memory")
    assert "naive, learned" in refusal(hubsched.Scheduler, shifter(), forecast="perfect")


def test_a_memory_fits_other_prices_but_no_other_units_and_damage_is_named(tmp_path):
    scheduler, file = hubsched.Scheduler(shifter()), tmp_path / "memory.json"
    scheduler.plan(START, series=table(buy=[0.1, 0.3, 0.1]))
    scheduler.save(file)
    dearer = hubsched.Scheduler(shifter(networks=grid(buy_price={"column": "buy", "plus": 1})))
    dearer.load(file)
    assert dearer.plan(START + HOUR).costs.iloc[0] == pytest.approx(50 * 1.3)
    other = hubsched.Scheduler(shifter(machines={"engine": engine()}))
    assert "differs in engine" in refusal(other.load, file)
    text = file.read_text(encoding="utf-8")
    stored = json.loads(text)
    wrong_level = stored | {"state": stored["state"] | {"soc_kwh": {"battery": "full"}}}
    for damaged in (text[:-9], "", "[]", json.dumps(wrong_level), text.replace("0.3", "NaN")):
        file.write_text(damaged, encoding="utf-8")
        assert "is damaged" in refusal(dearer.load, file)
    file.write_text(json.dumps(stored | {"hubsched_scheduler": 2}), encoding="utf-8")
    assert refusal(dearer.load, file) == f"{file}: has the format 2. Use a later hubsched."


def test_a_plant_that_differs_from_the_schedulers_belief_does_what_it_can():
    data = table(buy=[0.3, 0.1])
    scheduler, plant = hubsched.Scheduler(shifter()), hubsched.SimulatedPlant(shifter(), data)
    assert "has not followed" in refusal(plant.result)
    plan = scheduler.plan(START, {"battery.soc_kwh": 50}, data)
    assert plan.setpoints["battery.discharge_kw"] == 50
    assert plant.follow(plan)["grid.import_kw"].tolist() == pytest.approx([100])
    assert plant.result().summary["operating_cost"] == pytest.approx(30)
    assert "stands at 2026-01-05T01:00" in refusal(plant.follow, plan)


def test_it_bids_from_its_own_state_and_then_keeps_the_position():
    machines = {"engine": engine(min_down="14h", initial={"running": True})}
    values = site(networks=market(gate="12:00"), machines=machines)
    data = table(buy=[0.3] * 48)
    scheduler = hubsched.Scheduler(values, data)
    scheduler.plan(START + 11 * HOUR)
    scheduler.plan(START + 12 * HOUR, {"engine.on": 0})
    made = scheduler.bid("fixed")
    assert made.summary["day"] == "2026-01-06"
    # The stop at 11:00 keeps the engine off until 01:00.
    assert made.bids["quantity_kw"].tolist() == [-100] + [0] * 23
    plant = hubsched.SimulatedPlant(values, data)
    plan = scheduler.plan(START + 13 * HOUR, series=table(13, deal=[-80] * 11))
    plant.follow(plan)
    assert plant.result().summary["imbalance_cost"] == pytest.approx(20 * 0.05)
    assert "has passed" in scheduler.bid("fixed").summary["notes"][-1]


def test_our_plants_measurements_are_taken_on_a_site_with_a_limit_that_may_be_exceeded():
    values, data = kiln_site(), table(buy=BUY)
    scheduler = hubsched.Scheduler(values, end=START + 4 * HOUR)
    plant, measured = hubsched.SimulatedPlant(values, data), None
    for now in data.index:
        measured = plant.follow(scheduler.plan(now, measured, data))
    assert plant.operating_cost == pytest.approx(15 + 20 * 0.08 + 40 + 19.5 + 24)


def test_our_plant_follows_a_last_plan_that_is_shorter_than_every():
    values, data = site(schedule=schedule(horizon="4h", every="3h")), table(buy=[0.1, 0.3, 0.5, 1])
    plan = hubsched.Scheduler(values, end=START + 1.5 * HOUR).plan(START, series=data)
    plant = hubsched.SimulatedPlant(values, data)
    assert (len(plant.follow(plan)), plant.operating_cost) == (2, pytest.approx(40))


@pytest.mark.parametrize(("sent", "is_flattered"), [([0.1, 0.3], True), ([0.1, 0.2], False)])
def test_our_plant_says_when_every_plan_knew_the_future(sent, is_flattered):
    plant = hubsched.SimulatedPlant(shifter(), table(buy=[0.1, 0.3]))
    plant.follow(hubsched.Scheduler(shifter()).plan(START, series=table(buy=sent)))
    assert ("Perfect forecasts flatter" in json.dumps(plant.result().summary)) == is_flattered


def test_our_plant_refuses_what_is_no_plan_or_lies_between_its_steps():
    values, data = shifter(timezone="Asia/Kolkata"), table(buy=[0.1, 0.3])
    plant = hubsched.SimulatedPlant(values, data)
    plan = hubsched.Scheduler(values).plan(START, series=data)
    assert "count from midnight" in refusal(plant.follow, plan)
    assert "type dict" in refusal(plant.follow, plan.setpoints)


def test_a_second_call_for_a_step_adds_its_measurements_even_through_a_file(tmp_path):
    values = shifter(networks=grid(demand_charge_per_kw_month=10, expected_peak_kw=0))
    first, scheduler = (hubsched.Scheduler(values, end=START + 4 * HOUR) for _ in range(2))
    first.plan(START, series=table(buy=[0.1, 0.1, 0.1, 0.3]))
    assert first.plan(START + 2 * HOUR).setpoints["battery.charge_kw"] == pytest.approx(0)
    first.save(tmp_path / "memory.json")
    scheduler.load(tmp_path / "memory.json")
    for measured in ({"grid.import_kw": 130}, {"battery.soc_kwh": 0}, None):
        plan = scheduler.plan(START + 2 * HOUR, measured)
        assert plan.setpoints["battery.charge_kw"] == pytest.approx(30)


def test_a_start_that_a_second_call_finds_to_have_failed_was_no_start():
    values = site(machines={"engine": engine(min_down="3h", max_starts_per_day=1)})
    scheduler = hubsched.Scheduler(values, end=START + 3 * HOUR)
    scheduler.plan(START, series=table(buy=[0.3] * 3))
    scheduler.plan(START + HOUR)
    assert scheduler.plan(START + HOUR, {"engine.on": 0}).setpoints["engine.on"] == 1


def test_a_level_goes_on_from_its_last_reading():
    values = shifter() | {"schedule": schedule(horizon="5h")}
    scheduler = hubsched.Scheduler(values, end=START + 5 * HOUR)
    plan = scheduler.plan(START, series=table(buy=[0.1, 0.11, 0.5, 0.4, 0.05]))
    assert plan.schedule["battery.soc_kwh"].tolist()[:2] == [50, 100]
    level_kwh = table(**{"battery.soc_kwh": [10]})["battery.soc_kwh"]
    plan = scheduler.plan(START + 2 * HOUR, level_kwh)
    assert plan.schedule["battery.discharge_kw"].tolist() == pytest.approx([50, 10, 0])


def test_a_counter_goes_on_from_its_last_reading():
    hours = {"of": "engine.on", "period": "day", "max": 6, "pace_price": 0}
    values = site(machines={"engine": engine()}, budgets={"hours": hours})
    scheduler = hubsched.Scheduler(values, end=START + 8 * HOUR)
    scheduler.plan(START, series=table(buy=[0.9, 0.9] + [0.3] * 6))
    plan = scheduler.plan(START + 2 * HOUR, table(**{"hours.used": [4, np.nan]}))
    assert plan.schedule["engine.on"].sum() == 1


def test_a_net_flow_counts_in_the_steps_that_lack_its_two_directions():
    values = shifter(networks=grid(demand_charge_per_kw_month=10, expected_peak_kw=0))
    scheduler = hubsched.Scheduler(values, end=START + 4 * HOUR)
    scheduler.plan(START, series=table(buy=[0.1, 0.1, 0.1, 0.3]))
    meter = table(**{"grid.net_kw": [130, np.nan], "grid.import_kw": [np.nan, 100]})
    assert scheduler.plan(START + 2 * HOUR, meter).setpoints["battery.charge_kw"] == 30


def test_a_blocks_offer_is_owed_after_its_plan_has_run_out():
    up = reserve("up", units=["engine"], block="4h", price_per_kw_hour="pay")
    machines = {"engine": engine(min_load=0, initial={"running": True})}
    values = site(machines=machines, reserves={"up": up}, schedule=schedule(horizon="2h"))
    scheduler = hubsched.Scheduler(values)
    plan = scheduler.plan(START, series=table(buy=[0.2] * 5, pay=[0.5, 0.5, 0, 0, 0]))
    assert plan.setpoints["up.offered_kw"] == 100
    assert scheduler.plan(START + 3 * HOUR).schedule["up.offered_kw"].tolist()[0] == 100


def test_a_history_that_lies_ahead_shows_nothing_and_its_cut_is_named():
    assert "given for buy" in refusal(
        hubsched.Scheduler(shifter(), table(9, buy=[1, 2])).plan, START
    )
    plan = hubsched.Scheduler(shifter(), table(-1, buy=[0.1, 0.7, 0.8])).plan(START, None, None)
    assert plan.forecast["buy"].tolist() == [0.1, 0.1]
    assert "buy counts only up to 2026-01-05T00:00" in plan.summary["notes"][0]


def test_a_memory_fits_a_smaller_storage_and_a_new_column_comes_from_the_history(tmp_path):
    first, file = hubsched.Scheduler(shifter()), tmp_path / "memory.json"
    first.plan(START, {"battery.soc_kwh": 200}, table(buy=[0.3] * 3))
    first.save(file)
    values = shifter(loads=load()) | {"storages": {"battery": battery(size_kwh=30, end_soc=0)}}
    scheduler = hubsched.Scheduler(values, table(-2, load=[70] * 2))
    scheduler.load(file)
    assert scheduler.plan(START + HOUR).costs.sum() == pytest.approx((140 - 30) * 0.3)


def test_damage_deep_in_a_memory_is_named_as_it_is_loaded(tmp_path):
    scheduler, file = hubsched.Scheduler(shifter(machines={"e": engine()})), tmp_path / "memory"
    scheduler.plan(START, series=table(buy=[0.1, 0.3, 0.1]))
    scheduler.plan(START + HOUR)
    scheduler.save(file)
    text = file.read_text(encoding="utf-8")
    for *path, key, damage in (
        ("memory", "schedule", None),
        ("memory", "schedule", "start", "2026-01-05T01:00"),
        ("memory", "end_values", 4, "x"),
        ("state", "machines", "e", 0, "off"),
        ("series", "buy", 2, 0, None),
        ("series", "buy", 1, 0, 0),
        ("passed", 2, "steps", 5),
        ("passed", 0, "soc_kwh", {}),
    ):
        stored = json.loads(text)
        reduce(getitem, path, stored)[key] = damage
        file.write_text(json.dumps(stored), encoding="utf-8")
        assert "is damaged" in refusal(scheduler.load, file), path


def forty_kw(known, times):
    return pd.Series(40.0, times, name="load")


@pytest.mark.parametrize("copied", [copy.deepcopy, lambda own: pickle.loads(pickle.dumps(own))])
def test_a_copy_goes_its_own_way(copied):
    scheduler = hubsched.Scheduler(shifter(loads=load()), forecast=forty_kw)
    scheduler.plan(START, series=table(buy=[0.1, 0.3, 0.1]).join(table(load=[100])))
    other = copied(scheduler).plan(START + HOUR, {"battery.soc_kwh": 5})
    assert other.setpoints["grid.import_kw"] == 35
    assert scheduler.plan(START + HOUR).setpoints["grid.import_kw"] == 0


def test_changes_to_the_site_or_to_a_plans_tables_have_no_effect():
    scheduler = hubsched.Scheduler(values := shifter())
    values["storages"]["battery"]["max_charge_kw"] = 1
    plan = scheduler.plan(START, series=table(buy=[0.1, 0.3]))
    plan.schedule.iloc[:], plan.costs.iloc[:] = 0, 0
    assert (plan.setpoints["battery.charge_kw"], plan.summary["operating_cost"]) == (50, 30)


@pytest.mark.parametrize("time", [5, pd.NaT, START.date()])
@pytest.mark.parametrize("name", ["plan_window", "replay_period", "forecast_window"])
def test_every_function_names_a_start_that_is_no_time(name, time):
    text = refusal(getattr(hubsched, name), shifter(), table(buy=[0.1, 0.3]), start=time)
    assert f"start: {time!r} is not a time" in text

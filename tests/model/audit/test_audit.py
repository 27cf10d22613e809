"""Every rule of the audit can fail, and a failure withholds the result."""

from dataclasses import replace
from datetime import timedelta

import numpy as np
import pytest

import hubsched
from hubsched.inputs.load import load_inputs
from hubsched_model import Machine, optimise
from hubsched_model.audit import audit_design, audit_plan
from hubsched_model.milp import build
from hubsched_model.problem import Boundary, Limits, Period, Steering, StorageEnd
from sites import START, battery, engine, grid, site

EXACT = Limits(gap=0, seconds=60)
LIMITED = engine(
    min_up="2h",
    min_down="2h",
    ramp_up_kw_per_hour=60,
    ramp_down_kw_per_hour=60,
    start_max_input_kw=150,
    stop_max_input_kw=150,
    available="fit",
    initial={"running": False, "for": "1h"},
)
PV = {"good": "power", "area_m2": 100, "yield_kw_per_m2": 0.1, "can_curtail": False}


@pytest.fixture
def solved(shop):
    values = site(
        networks=grid(sell_price=0.01, max_import_kw=300, max_export_kw=40),
        machines={"engine": LIMITED},
        storages={"battery": battery()},
        renewables={"pv": PV},
    )
    data = shop.data({"buy": [0.3] * 5, "fit": [1, 1, 1, 1, 0]})
    inputs = load_inputs(shop.site(values), [data])
    plant, period = inputs.site_file.site, Period(inputs.series, inputs.site_file.initial_state)
    plan = optimise.operate(plant, period, EXACT)
    assert plan.schedule["engine.on"].tolist() == [0, 1, 1, 1, 0]
    assert audit_plan(plant, period, plan) == []
    return plant, period, plan


@pytest.mark.parametrize(
    ("changes", "step", "rule"),
    [
        ({"engine.on": 0.5}, 2, "status is not 0 or 1"),
        ({"engine.on": 1}, 4, "runs while unavailable"),
        ({"engine.on": 1}, 0, "starts within min_down"),
        ({"engine.on": 0}, 2, "stops within min_up"),
        ({"engine.input_kw": 124}, 2, "below minimum load"),
        ({"engine.input_kw": 251}, 3, "above maximum load"),
        ({"engine.input_kw": 0.01}, 0, "above maximum load"),
        ({"engine.input_kw": 151}, 1, "starts above start_max_input_kw"),
        ({"engine.input_kw": 211}, 2, "ramps up too fast"),
        ({"engine.input_kw": 149}, 3, "ramps down too fast"),
        ({"engine.on": 0, "engine.input_kw": 0}, 3, "stops above stop_max_input_kw"),
        ({"engine.power_kw": 61}, 1, "power is off its curve"),
        ({"engine.power_kw": -1}, 1, "power is negative"),
        ({"engine.power_dissipated_kw": 1}, 1, "power dissipated is out of range"),
        ({"battery.charge_kw": 51}, 1, "charge is out of range"),
        ({"battery.discharge_kw": 51}, 1, "discharge is out of range"),
        ({"battery.charge_kw": 1, "battery.discharge_kw": 1}, 1, "charges and discharges"),
        ({"battery.soc_kwh": 201}, 1, "level is out of range"),
        ({"battery.soc_kwh": -1}, 1, "level is out of range"),
        ({"battery.soc_kwh": 199}, 0, "energy is not conserved"),
        ({"grid.import_kw": 301}, 1, "import is out of range"),
        ({"grid.export_kw": 41}, 1, "export is out of range"),
        ({"grid.import_kw": 1, "grid.export_kw": 1}, 1, "imports and exports"),
        ({"grid.import_kw": 299}, 1, "is misstated"),
        ({"pv.output_kw": 11}, 1, "output is out of range"),
        ({"pv.output_kw": 9}, 1, "output is out of range"),
        ({"power.surplus_kw": 1}, 1, "does not balance"),
        ({"power.surplus_kw": -1}, 1, "surplus is negative"),
        ({"power.unserved_kw": 101}, 1, "unserved is out of range"),
    ],
)
def test_a_broken_limit_is_named_with_its_step(solved, changes, step, rule):
    plant, period, plan = solved
    for column, value in changes.items():
        plan.schedule[column][step] = value
    violations = {(violation.rule, violation.time) for violation in audit_plan(plant, period, plan)}
    assert (rule, START + timedelta(hours=step)) in violations


def test_a_must_run_step_and_a_level_moved_further_out_are_named(solved):
    plant, period, plan = solved
    forced = replace(plant, units=(replace(plant.machines[0], must_run=1.0), *plant.units[1:]))
    assert audit_plan(forced, period, plan) == []
    plan.schedule["engine.on"][3] = 0
    assert "is off while it must run" in {v.rule for v in audit_plan(forced, period, plan)}

    overfull = replace(period, start=replace(period.start, soc_kwh={"battery": 230}))
    plan.schedule["battery.soc_kwh"][:3] = 220, 220, 231
    plan.schedule["battery.charge_kw"][:3] = 0, 1, 0
    violations = audit_plan(plant, overfull, plan)
    assert [v.time.hour for v in violations if v.rule == "level is out of range"] == [1, 2]


def test_a_malformed_schedule_fails(solved):
    plant, period, plan = solved
    assert "other steps" in str(audit_plan(plant, period, plan.part(1, 4))[0])
    plan.schedule["grid.import_kw"][2] = np.nan
    assert [v.subject for v in audit_plan(plant, period, plan)] == ["grid.import_kw"]


@pytest.mark.parametrize(
    ("change", "rule"),
    [
        ({"start": Boundary.CLOSED}, "does not end where it began"),
        ({"start": Boundary.REPEATING}, "energy is not conserved"),
        ({"steering": Steering({"battery": StorageEnd(150)})}, "ends below end_soc"),
    ],
)
def test_the_ends_of_a_period_are_checked(solved, change, rule):
    plant, period, plan = solved
    assert rule in [v.rule for v in audit_plan(plant, replace(period, **change), plan)]


@pytest.mark.parametrize(
    ("sizes", "change", "rule"),
    [
        ({"engine_1": 101}, {}, "size is out of range"),
        ({"engine_2": 60}, {}, "has more machines than slots"),
        ({"pv": 60}, {}, "area is overused"),
        ({}, {"investment": 1}, "investment is misstated"),
        ({}, {"yearly_cost": 1}, "yearly cost is misstated"),
    ],
)
def test_what_is_built_is_checked(shop, sizes, change, rule):
    law = {"cost": 100, "at_size": 100, "exponent": 0.7}
    roof = {"roof": {"max_m2": 50, "renewables": ["pv"]}}
    values = site(
        machines={"engine": engine(size_kw={"min": 50, "max": 100}, investment=law, max_units=2)},
        renewables={"pv": PV | {"area_m2": {"max": 100}}},
        design={"slots": 1, "capital_charge_rate": 0.1, "shared_areas": roof},
    )
    inputs = load_inputs(shop.site(values), [shop.data({"buy": [1]})])
    design, _ = optimise.design(
        inputs.site_file.site, [Period(inputs.series, Boundary.CLOSED)], EXACT
    )
    sizing = replace(design.sizing, sizes={**design.sizing.sizes, **sizes}, **change)
    assert rule in [v.rule for v in audit_design(replace(design, sizing=sizing))]


@pytest.mark.parametrize(
    ("command", "options"),
    [("plan", {}), ("replay", {}), ("design", {}), ("design", {"full": True})],
)
def test_a_fault_in_the_milp_cannot_reach_the_result_files(shop, monkeypatch, command, options):
    add_machine = build.add_machine

    def without_min_load(block, *arguments):
        add_machine(block, *arguments)
        block.above_least_kw.setlb(-1e6)

    monkeypatch.setitem(build.UNIT_ROWS, Machine, without_min_load)
    values, out = site(machines={"engine": engine(size_kw=1000)}), shop.folder / "out"
    with pytest.raises(hubsched.SolveError, match="engine: below minimum load at 2026-01-05T00:00"):
        getattr(shop, command)(values, {"buy": [1]}, out=out, **options)
    assert not out.exists()

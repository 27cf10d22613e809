"""Curves, weather, storage limits, caps and explanations."""

import itertools
import random
from dataclasses import replace
from datetime import UTC, datetime

import numpy as np
import pytest
from typer.testing import CliRunner

import hubsched
from hubsched.cli.commands import app
from hubsched.control.policies.merit_order import dispatch_by_rules
from hubsched.inputs.load import load_inputs
from hubsched_model import audit, optimise
from hubsched_model.milp.template import Template
from hubsched_model.problem import Boundary, Limits, Period
from hubsched_model.solve import solve
from random_sites import real_site
from sites import battery, candidate, engine, faults_of, grid, load, schedule, site

EXACT = Limits(0, 60)
FREE = {"capital_charge_rate": 1}
BULGING, SAGGING = [[0.2, 0.1], [0.6, 0.3], [1, 0.4]], [[0.2, 0.05], [0.6, 0.1], [1, 0.4]]


def curved(curve, **keys):
    return {"input": "gas", "size_kw": 250, "outputs": {"power": {"curve": curve}}} | keys


def window(shop, values, columns, **options):
    inputs = load_inputs(shop.site(values), [shop.data(columns, **options)])
    site_file = inputs.site_file
    return site_file.site, Period(site_file.completed(inputs.series), site_file.initial_state)


@pytest.mark.parametrize("seed", range(12))
def test_a_curve_is_followed_exactly_at_any_price(shop, seed):
    rng = random.Random(seed)
    xs = [0.2, 0.45, 0.7, 1.0]
    ys = [round(rng.uniform(0.05, 0.45), 3) for _ in xs]
    columns = {
        name: [round(rng.uniform(*limits), 3) for _ in range(6)]
        for name, limits in {"load": (10, 110), "gas": (-0.05, 0.08), "buy": (0, 0.3)}.items()
    }
    machines = {"engine": curved([list(point) for point in zip(xs, ys, strict=True)])}
    values = site(loads=load(), fuels={"gas": {"price": "gas"}}, machines=machines)
    best = 0.0
    for demand_kw, gas, buy in zip(*columns.values(), strict=True):
        # The optimum is off, at a point of the curve, or where the curve meets the demand.
        points = [(0, 0), *((250 * x, 250 * y) for x, y in zip(xs, ys, strict=True))]
        for (x0, y0), (x1, y1) in itertools.pairwise(points[1:]):
            if min(y0, y1) < demand_kw < max(y0, y1):
                points.append((x0 + (demand_kw - y0) * (x1 - x0) / (y1 - y0), demand_kw))
        best += min(gas * x + buy * (demand_kw - y) for x, y in points if y <= demand_kw)
    values["unserved_penalty_per_kwh"] = 1e4
    assert shop.plan(values, columns).summary["operating_cost"] == pytest.approx(best, abs=1e-5)


@pytest.mark.parametrize(
    ("curve", "gas", "binaries"),
    [
        ([[0.2, 0.1], [0.6, 0.25], [1, 0.4]], -0.01, 0),
        (BULGING, 0.04, 0),
        (BULGING, -0.01, 1),
        (SAGGING, 0.04, 1),
    ],
)
def test_only_a_bend_that_could_be_cut_has_a_binary(shop, curve, gas, binaries):
    values = site(fuels={"gas": {"price": gas}}, machines={"engine": curved(curve)})
    template = Template(*(plant_and_period := window(shop, values, {"buy": [1]})))
    assert template.lp(template.inputs(plant_and_period[1])).integers.size == 1 + binaries


def test_a_candidate_is_sized_to_run_at_the_best_point_of_its_curve(shop):
    machine = candidate(
        100, 1000, per_kw=1, outputs={"power": {"curve": [[0.2, 0.02], *BULGING[1:]]}}
    )
    del machine["min_load"]
    summary = shop.design(site(machines={"engine": machine}, design=FREE), {"buy": [1]}).summary
    assert summary["sizes"] == pytest.approx({"engine": 100 / 0.3})
    assert summary["operating_cost"] == pytest.approx(0.04 * 200)


@pytest.mark.parametrize(
    ("machine", "words"),
    [
        (curved(BULGING, min_load=0.1), "covers only 0.2 to 1"),
        (curved(BULGING[::-1]), "must rise in input/size"),
        (curved([[20, 10], [100, 40]]), "It is a fraction"),
        (engine(outputs={"power": {"curve": BULGING, "per_size": 0}}), "both per_size and curve"),
        (engine(outputs={"power": {"per_size": 0.1}}), "has no per_input"),
        (engine(rated_output_kw=100), "first output's efficiency"),
        (engine(rated_output_kw=100, outputs={"power": {"efficiency": 0.4}}), "contradicts"),
        (
            engine(min_load=0, outputs={"power": {"efficiency": 0.4, "min_load_efficiency": 0.3}}),
            "means nothing",
        ),
        (engine(capacity_fraction={"column": "buy"}), "Give `points`"),
        (engine(capacity_fraction={"column": "buy", "points": [[0, 80]]}), "can come to 80"),
        (engine(available={"column": "buy"}), "use outages"),
    ],
)
def test_an_unclear_machine_is_refused(shop, machine, words):
    (fault,) = faults_of(hubsched.check_inputs, shop.site(site(machines={"engine": machine})))
    assert words in str(fault)


@pytest.mark.parametrize(
    "header", ["size_kw,input_kw,power_kw", "Engines,,\nSIZE_KW,Input kW,Power (kW)"]
)
def test_fit_finds_the_coefficients_that_made_the_points(shop, header):
    rows = [(s, x * s, 0.5 * x * s - 0.05 * s - 20) for s in (500, 2000) for x in (0.5, 1)]
    text = header + "".join("\n{},{},{}".format(*row) for row in rows)
    done = CliRunner().invoke(app, ["fit", str(shop.file("family.csv", text))])
    assert done.stdout == (
        "outputs:\n  power:\n    per_input: 0.5\n    per_size: -0.05\n    offset_kw: -20.0\n"
    )
    assert "the largest error is 0.0 %" in done.stderr


def test_fit_leaves_out_what_full_loads_alone_cannot_tell(shop):
    points = shop.file("family.csv", "size_kw,input_kw,heat_kw\n100,100,80\n300,300,260\n")
    assert hubsched.fit_outputs(points)["heat"].coefficients == {"per_input": 0.9, "offset_kw": -10}


def test_a_falling_capacity_overrides_the_ramp_and_the_minimum_time(shop):
    initial = {"running": True, "for": "1h", "input_kw": 250}
    machine = engine(
        capacity_fraction="fit", ramp_down_kw_per_hour=10, min_up="9h", initial=initial
    )
    result = shop.replay(site(machines={"engine": machine}), {"buy": [1] * 3, "fit": [1, 0.6, 0.4]})
    assert list(result.schedule["engine.input_kw"]) == [250, 150, 0]


def test_only_what_is_above_min_soc_is_lost(shop):
    store = battery(min_soc=0.25, max_charge_kw=0, max_discharge_kw=0, loss_per_hour=0.5)
    result = shop.plan(site(storages={"battery": store}), {"buy": [1, 1]})
    assert list(result.schedule["battery.soc_kwh"]) == [75, 62.5]


def test_a_level_below_min_soc_is_not_drawn_on(shop):
    store = battery(min_soc=0.25, initial_kwh=20)
    result = shop.plan(site(storages={"battery": store}), {"buy": [1]})
    assert result.schedule["battery.discharge_kw"].iloc[0] == 0


@pytest.mark.parametrize("options", [{"full": True}, {"typical_days": 1}])
@pytest.mark.parametrize(("rate", "size_kwh"), [(0.25, 400), (2, 200)])
def test_a_storage_is_sized_for_its_power_or_its_usable_energy(shop, options, rate, size_kwh):
    store = {"good": "power", "size_kwh": {"min": 0, "max": 1000}, "initial_soc": 0.3}
    store |= {"min_soc": 0.3, "max_soc": 0.8, "max_discharge_kw_per_kwh": rate}
    store["investment"] = {"points": [[0, 0], [1000, 1000]]}
    values = site(storages={"battery": store}, design=FREE)
    summary = shop.design(values, {"buy": ([0.1] * 23 + [1]) * 4}, **options).summary
    assert summary["sizes"] == pytest.approx({"battery": size_kwh})


def test_the_count_of_starts_is_carried_and_ends_at_local_midnight(shop, desk):
    values = site(timezone="Europe/Berlin", machines={"engine": engine(max_starts_per_day=1)})
    values["schedule"], first = schedule(horizon="1h"), datetime(2026, 1, 5, 20, tzinfo=UTC)
    columns = {"buy": [0.3, 0, 0.3, 0.3]}
    assert list(shop.replay(values, columns, first=first).schedule["engine.on"]) == [1, 0, 0, 1]
    daemon, statuses = desk(values, columns, start=first), []
    for hour in range(4):
        statuses.append(daemon.at(hour).cycle().setpoint("engine.on"))
        daemon.restart()
    assert statuses == [1, 0, 0, 1]


def test_a_machine_that_must_run_starts_whatever_the_cap(shop):
    machine = engine(max_starts_per_day=0, must_run_during=[{"hours": "1-2"}])
    result = shop.replay(site(machines={"engine": machine}), {"buy": [1, 0, 0]})
    assert list(result.schedule["engine.on"]) == [0, 1, 0]


def test_demand_comes_before_spare_capacity(shop):
    values = site(networks={}, loads=load(), machines={"engine": engine()}, spare_kw={"power": 30})
    summary = shop.plan(values, {"load": [90]}).summary
    assert summary["unserved_kwh"] == 0
    assert summary["warnings"][0].startswith("20 kWh of spare capacity for power is lacking")


def test_a_design_builds_for_its_spare_capacity(shop):
    values = site(networks={}, loads=load(), spare_kw={"power": 30}, design=FREE)
    values["machines"] = {"engine": candidate(0, 1000, min_load=0)}
    assert shop.design(values, {"load": [90]}).summary["sizes"] == pytest.approx({"engine": 300})


HEAT = {"goods": ["power", "heat"]}
COGENERATION = {"power": {"per_input": 0.4}, "heat": {"per_input": 0.4}}


@pytest.mark.parametrize(
    ("unit", "top", "words"),
    [
        (engine(available=0), {}, "engine is out"),
        (engine(capacity_fraction=0.8), {}, "now 80% of full"),
        (engine(capacity_fraction=0.2), {}, "less capacity than its minimum load"),
        (engine(min_down="2h", initial={"running": False, "for": "1h"}), {}, "min_down"),
        (engine(max_starts_per_day=0), {}, "no start left today"),
        (engine(start_max_input_kw=130), {}, "start_max_input_kw"),
        (engine(ramp_up_kw_per_hour=9, initial={"running": True, "input_kw": 130}), {}, "ramps"),
        (engine(size_kw=2000), {}, "cannot make less than 400 kW"),
        (engine(input="heat"), HEAT, "gets too little heat"),
        (engine(min_load=0, outputs=COGENERATION), HEAT, "nowhere to put more heat"),
        (None, {"storages": {"battery": battery()}}, "discharges at its limit of 50 kW"),
        (None, {"storages": {"battery": battery(initial_soc=0.1)}}, "battery is empty"),
        (
            None,
            {"networks": grid(buy_price=11), "unserved_penalty_per_kwh": 10},
            "grid would cost more than the penalty",
        ),
        (None, {}, "nothing supplies it"),
    ],
)
def test_a_shortfall_names_its_cause(shop, unit, top, words):
    values = site(**{"networks": {}, "loads": load(), "machines": unit and {"engine": unit}} | top)
    (sentence,) = shop.plan(values, {"load": [100]}).summary["shortfalls"]
    assert words in sentence


def test_the_marginal_cost_is_that_of_one_more_kwh_with_the_statuses_kept(shop):
    values = site(loads=load(), machines={"engine": engine(start_cost=1)})
    result = shop.plan(values, {"load": [0, 20, 70, 100], "buy": [0.3, 0.25, 0.3, 0.4]})
    costs = list(result.schedule["power.marginal_cost_per_kwh"])
    assert costs == pytest.approx([0.3, 0.25, 0.1, 0.4])


def test_the_marginal_cost_of_a_typical_day_is_for_one_kwh_and_not_for_its_weight(shop):
    result = shop.design(site(), {"buy": [0.3] * 96}, typical_days=1)
    for frame in (result.schedule, result.full_year):
        assert np.allclose(frame["power.marginal_cost_per_kwh"], 0.3)


@pytest.mark.parametrize("seed", range(24))
def test_real_sites_pass_the_audit_in_every_way_of_operating_them(shop, seed):
    values, columns, minutes = real_site(seed, steps=5, machines=2)
    first = datetime(2026, 1, 1, tzinfo=UTC)
    plant, period = window(shop, values, columns, minutes=minutes, start=first)
    reused, fresh = (Template(plant, period, is_reusable=flag) for flag in (True, False))
    bounds = (solve(t.lp(t.inputs(period)), EXACT) for t in (reused, fresh))
    assert next(bounds).objective == pytest.approx(next(bounds).objective, abs=1e-4)
    assert (
        audit.audit_plan(plant, period, dispatch_by_rules(plant, period.start, period.series)) == []
    )
    summary = shop.replay(values, columns, minutes=minutes, first=first, forecast="naive").summary
    assert summary["windows"] == 5


@pytest.mark.parametrize("seed", range(6))
def test_the_search_and_the_single_milp_agree_on_real_sites(shop, seed):
    values, columns, minutes = real_site(seed, steps=4, machines=2, candidates=True)
    values["design"]["max_co2_kg_per_year"] = 300_000
    full, searched = (
        shop.design(values, columns, minutes=minutes, full=flag).summary for flag in (True, False)
    )
    assert searched["total_annual_cost"] == pytest.approx(full["total_annual_cost"], rel=1e-4)
    assert searched["annual_co2_kg"] <= 300_000.5


@pytest.mark.parametrize(
    ("stricter", "rule"),
    [
        ({"machines": {"engine": engine(max_starts_per_day=1)}}, "starts too often in a day"),
        ({"machines": {"engine": engine(capacity_fraction=0.9)}}, "above maximum load"),
        ({"machines": {"engine": curved(SAGGING)}}, "power is off its curve"),
        ({"machines": {"engine": engine(outages=[{"hours": "0-1"}])}}, "runs while unavailable"),
        ({"storages": {"battery": battery(min_soc=0.4)}}, "level is out of range"),
        (
            {"storages": {"battery": battery(max_discharge_kw_per_kwh=0.1)}},
            "discharge is out of range",
        ),
        ({"storages": {"battery": battery(wear_cost_per_kwh=0.1)}}, "is misstated"),
        ({"networks": grid(demand_charge_per_kw_year=1)}, "is misstated"),
        ({"networks": grid(co2_kg_per_kwh=1), "co2_price_per_kg": 1}, "is misstated"),
        ({"spare_kw": {"power": 500}}, "has less spare capacity than stated"),
    ],
)
def test_the_audit_finds_a_plan_that_ignores_a_key(shop, stricter, rule):
    values = site(loads=load(), machines={"engine": engine()}, spare_kw={"power": 0})
    values["storages"], columns = {"battery": battery()}, {"load": [200, 200, 130]}
    columns["buy"] = [1, 0, 0.5]
    plan = optimise.operate(*window(shop, values, columns), EXACT)
    assert rule in {
        v.rule for v in audit.audit_plan(*window(shop, values | stricter, columns), plan)
    }


def test_the_audit_finds_a_wrong_auxiliary_and_a_design_above_its_cap(shop):
    values = site(
        networks=grid(co2_kg_per_kwh=1),
        machines={"engine": engine(auxiliary={"good": "power", "kw": 5})},
    )
    plant, period = window(shop, values, {"buy": [1]})
    design, _ = optimise.design(plant, [replace(period, start=Boundary.CLOSED)], EXACT)
    capped = replace(design, site=replace(plant, max_co2_kg_per_year=8760 * 4))
    assert [violation.rule for violation in audit.audit_design(capped)] == ["emits too much CO2"]
    values["machines"]["engine"]["auxiliary"]["kw"] = 6
    (violation,) = audit.audit_plan(*window(shop, values, {"buy": [1]}), design.plans[0])
    assert violation.rule == "auxiliary is misstated"

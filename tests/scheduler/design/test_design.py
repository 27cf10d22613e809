import math

import pytest
import yaml

import hubsched
from sites import battery, candidate, engine, faults_of, load, schedule, site

RATE = {"capital_charge_rate": 0.1}


def test_a_scaling_law_gives_the_price_between_its_breakpoints_too(shop):
    law = {"cost": 1000, "at_size": 100, "exponent": 0.5, "breakpoints": 3}
    machine = engine(size_kw={"min": 100, "max": 700}, investment=law)
    summary = shop.design(site(machines={"engine": machine}, design=RATE), {"buy": [1]}).summary
    assert summary["sizes"] == {"engine": pytest.approx(250)}
    assert summary["investment"] == pytest.approx(1000 * 2.5**0.5)
    assert summary["total_annual_cost"] == pytest.approx(100 * 2.5**0.5 + 10 * 8760)
    assert summary["gap"] < 1e-5


def test_a_storage_pays_its_concave_curve_and_ends_where_it_began(shop):
    points = [[10, 1000], [60, 5000], [400, 6000]]
    store = battery(
        size_kwh={"min": 10, "max": 400}, investment={"points": points}, initial_soc=0.5
    )
    result = shop.design(site(storages={"battery": store}, design=RATE), {"buy": [0.1, 0.5]})
    assert result.schedule["battery.soc_kwh"].tolist() == pytest.approx([100, 50])
    assert result.summary["investment"] == pytest.approx(5000 + 1000 * 40 / 340)


def test_existing_units_use_no_slot_and_add_no_investment(shop):
    machines = {
        "old": engine(size_kw=100, investment={"points": [[100, 9999]]}),
        "new": candidate(50, 100, max_units=2),
    }
    summary = shop.design(site(machines=machines, design=RATE | {"slots": 1}), {"buy": [1]}).summary
    assert summary["sizes"] == {"old": 100, "new_1": 100}
    assert summary["investment"] == pytest.approx(100)


def test_renewables_share_an_area(shop):
    def panel(area_m2, kw_per_m2):
        keys = {"investment_per_m2": 1, "yearly_cost_per_m2": 2, "yield_kw_per_m2": kw_per_m2}
        return {"good": "power", "area_m2": area_m2} | keys

    panels = {
        "old": panel(50, 0.1),
        "fine": panel({"max": 200}, 0.2),
        "poor": panel({"max": 200}, 0.1),
    }
    roof = {"roof": {"max_m2": 300, "renewables": list(panels)}}
    values = site(renewables=panels, design=RATE | {"shared_areas": roof})
    summary = shop.design(values, {"buy": [0.1]}).summary
    assert summary["sizes"] == {"old": 50, "fine": 200, "poor": 50}
    assert summary["total_annual_cost"] == pytest.approx(25 + 600 + 5 * 8760)


def test_sizes_from_the_relaxation_that_cannot_turn_down_are_repaired(shop):
    values = site(loads=load(), networks={}, design=RATE)
    values["machines"] = {"engine": candidate(20, 250, max_units=2)}
    summary = shop.design(values, {"load": [100, 10]}).summary
    assert (summary["unserved_kwh"], summary["surplus_kwh"], summary["gap"]) == (0, 0, 0)
    assert sum(summary["sizes"].values()) == pytest.approx(250)


def test_the_bound_stays_below_the_cost_when_demand_is_unserved(shop):
    values = site(networks={}, machines={"engine": candidate(50, 100)}, design=RATE)
    summary = shop.design(values, {"unused": [0]}).summary
    assert summary["unserved_kwh"] == 60
    assert "raise unserved_penalty_per_kwh" in summary["warnings"][1]
    assert summary["lower_bound"] == pytest.approx(10 + 4 * 8760)
    assert summary["total_annual_cost"] == pytest.approx(10 + 4 * 8760)


def test_plant_yaml_fixes_what_was_built_and_keeps_awkward_names(shop):
    machines = {"no": candidate(50, 150, max_units=2, min_up="2h"), "dear": candidate(50, 99, 1e6)}
    values = site(name="1e3", machines=machines, design=RATE)
    shop.file("site.yaml", yaml.safe_dump(values).replace("name: 1e3", "name: '1e3'"))
    out, data = shop.folder / "out", shop.data({"buy": [1, 1]})
    designed = hubsched.design_plant(shop.folder / "site.yaml", data, out)
    plant = yaml.safe_load((out / "plant.yaml").read_text())
    assert {n: m["size_kw"] for n, m in plant["machines"].items()} == designed.summary["sizes"]
    assert list(plant["machines"]) == ["no_1", "no_2"]
    planned = hubsched.plan_window(out / "plant.yaml", data).summary
    assert planned["site"] == "1e3"
    assert planned["operating_cost"] == pytest.approx(designed.summary["operating_cost"])


def wavy_load(hours):
    return [
        round(60 + 25 * math.sin(hour / 90) + 10 * math.sin(hour * math.pi / 12), 1)
        for hour in range(hours)
    ]


@pytest.mark.parametrize(("peak_hour", "extreme_days"), [(300, 2), (24 * 30 + 3, 1)])
def test_typical_days_keep_the_peak_and_the_energy(shop, peak_hour, extreme_days):
    demand_kw = wavy_load(24 * 30 + 5)
    demand_kw[peak_hour] = 160
    machine = candidate(50, 900, min_load=0)
    values = site(loads=load(), networks={}, machines={"engine": machine}, design=RATE)
    result = shop.design(values, {"load": demand_kw}, typical_days=3)
    assert result.summary["sizes"] == {"engine": pytest.approx(400)}
    assert result.summary["operating_cost"] == pytest.approx(0.1 * sum(demand_kw), rel=5e-3)
    assert result.summary["full_year"]["operating_cost"] == pytest.approx(0.1 * sum(demand_kw))
    assert result.schedule["weight"].sum() == pytest.approx(len(demand_kw))
    assert len(result.schedule) == 24 * (3 + extreme_days) + 5


def test_a_typical_day_follows_itself(shop):
    """Each night's start is paid for, and the engine runs on past midnight."""
    machine = engine(start_cost=1, min_up="12h")
    values = site(machines={"engine": machine}, schedule=schedule("6h"))
    result = shop.design(values, {"buy": [0.09, 0.01, 0.01, 1] * 3}, minutes=360, typical_days=1)
    assert result.schedule["engine.on"].tolist() == [1, 0, 0, 1]
    assert result.summary["operating_cost"] == pytest.approx(3 * (57 + 12 + 60 + 1))


def test_data_that_never_vary_need_one_day(shop):
    summary = shop.design(site(), {"buy": [0.1] * 24 * 20}).summary
    assert list(summary["days"].values()) == pytest.approx([20])
    assert summary["total_annual_cost"] == pytest.approx(87600)


def test_typical_days_need_a_step_that_divides_a_day(shop):
    values, columns = site(schedule=schedule("5h")), {"buy": [0.1] * 100}
    (fault,) = faults_of(shop.design, values, columns, minutes=300)
    assert fault.key == "schedule.step"
    full = shop.design(values, columns, minutes=300, full=True)
    assert full.summary["operating_cost"] == pytest.approx(5000)


def test_a_storage_that_cannot_be_refilled_is_named_as_the_cause(shop):
    values = site(
        storages={"battery": battery(loss_per_hour=0.1, max_charge_kw=0, initial_soc=0.5)}
    )
    with pytest.raises(hubsched.SolveError, match="storage cannot be refilled"):
        shop.design(values, {"buy": [0.1]})


def test_a_machine_that_runs_all_day_is_still_sized_so_that_it_can_start(shop):
    values = site(machines={"engine": candidate(50, 400, start_max_input_kw=100)}, design=RATE)
    out = shop.folder / "out"
    summary = shop.design(values, {"buy": [1] * 72}, typical_days=1, out=out).summary
    assert summary["sizes"] == {"engine": 200}
    assert hubsched.check_inputs(out / "plant.yaml") == []


@pytest.mark.parametrize(("step_hours", "steps"), [(6, 6), (6, 9), (24, 30), (0.25, 400)])
def test_the_days_stand_for_all_the_data_at_any_step(shop, step_hours, steps):
    values = site(loads=load(), schedule=schedule(f"{step_hours}h"))
    demand_kw = [50] * 4 + [1] * (steps - 5) + [60]
    columns = {"load": demand_kw, "buy": [0.1] * steps}
    summary = shop.design(values, columns, minutes=60 * step_hours, typical_days=1).summary
    assert sum(summary["days"].values()) == pytest.approx(step_hours * steps / 24)


@pytest.mark.parametrize("size_kwh", [200, {"min": 100, "max": 900}])
def test_a_plant_that_cannot_refill_its_storage_does_not_end_the_search(shop, size_kwh):
    points = {"points": [[100, 1], [900, 2]]}
    store = battery(size_kwh=size_kwh, investment=points, loss_per_hour=0.1, max_charge_kw=20)
    values = site(loads=load(), networks={}, storages={"battery": store}, design=RATE)
    values["machines"] = {"engine": candidate(10, 250, 1000, min_load=0)}
    fast, exact = (shop.design(values, {"load": [0, 15]}, full=full) for full in (False, True))
    assert fast.summary["total_annual_cost"] == pytest.approx(exact.summary["total_annual_cost"])

"""Cases that can be solved on paper show what can be built, and what it is charged."""

import pytest

import hubsched
from sites import battery, candidate, engine, faults_of, grid, load, site

RATE = {"capital_charge_rate": 0.1}
LOAN = {"interest_rate": 0.05, "lifetime_years": 20}
FIVE_PERCENT_OVER_20, FIVE_PERCENT_OVER_10 = 0.0802425872, 0.1295045750


def listed(*sizes, **keys):
    law = {"cost": 1000, "at_size": 100, "exponent": 0.5}
    return engine(size_kw={"one_of": list(sizes)}, investment=law, **keys)


@pytest.mark.parametrize("full", [True, False])
def test_a_size_comes_from_the_list_at_the_laws_own_cost(shop, full):
    values = site(machines={"engine": listed(900, 100, 400)}, design=RATE)
    summary = shop.design(values, {"buy": [1]}, full=full).summary
    assert (summary["sizes"], summary["investment"]) == ({"engine": 400}, pytest.approx(2000))


def test_copies_and_storages_take_listed_sizes_too(shop):
    store = battery(size_kwh={"one_of": [30, 70]}, investment={"points": [[0, 0], [100, 100]]})
    values = site(machines={"engine": listed(100, 150, max_units=3)}, design=RATE)
    out = shop.folder / "out"
    summary = shop.design(values, {"buy": [1]}, out=out).summary
    assert summary["sizes"] == {"engine_1": 150, "engine_2": 100}
    assert hubsched.check_inputs(out / "plant.yaml") == []
    summary = shop.design(site(storages={"battery": store}, design=RATE), {"buy": [0.1, 1]}).summary
    assert (summary["sizes"], summary["investment"]) == ({"battery": 70}, pytest.approx(70))


@pytest.mark.parametrize(
    ("design", "unit_keys", "rate"),
    [
        (LOAN, {}, FIVE_PERCENT_OVER_20),
        (LOAN, {"lifetime_years": 10}, FIVE_PERCENT_OVER_10),
        (RATE | {"interest_rate": 0.05}, {"lifetime_years": 20}, FIVE_PERCENT_OVER_20),
        (RATE | {"interest_rate": 0.05}, {}, 0.1),
        ({"interest_rate": 0.05}, {"lifetime_years": 25, "interest_rate": 0}, 0.04),
        ({}, {"lifetime_years": 10, "interest_rate": 0.05}, FIVE_PERCENT_OVER_10),
    ],
)
def test_the_capital_charge_is_the_annuity_of_each_unit(shop, design, unit_keys, rate):
    values = site(machines={"engine": candidate(50, 250, 100, **unit_keys)}, design=design)
    summary = shop.design(values, {"buy": [1]}, out=shop.folder / "out").summary
    assert summary["total_annual_cost"] == pytest.approx(25_000 * rate + 87_600, abs=1e-3)
    assert "paid: 25000" in (shop.folder / "out" / "plant.yaml").read_text()


def test_the_longer_life_wins_at_the_higher_price(shop):
    machines = {
        "cheap": candidate(50, 250, 100, lifetime_years=10),
        "sturdy": candidate(50, 250, 150, lifetime_years=20),
    }
    summary = shop.design(site(machines=machines, design={"interest_rate": 0.05}), {"buy": [1]})
    assert list(summary.summary["sizes"]) == ["sturdy"]


@pytest.mark.parametrize(
    ("design", "unit_keys", "key"),
    [
        ({"lifetime_years": 20}, {}, "design.interest_rate"),
        (RATE, {"lifetime_years": 20}, "design.interest_rate"),
        (RATE, {"interest_rate": 0.05}, "machines.m.lifetime_years"),
        ({"interest_rate": 0.05}, {}, "design.capital_charge_rate"),
        (RATE | LOAN, {}, "design.lifetime_years"),
        ({"interest_rate": 5, "lifetime_years": 20}, {}, "design.interest_rate"),
        (RATE | {"largest_unit_out": ["steam"]}, {}, "design.largest_unit_out.0"),
        (RATE | {"reference": ["n"]}, {}, "design.reference"),
        (RATE, {"size_kw": [50, 250]}, "machines.m.size_kw"),
        (RATE, {"size_kw": {"one_of": []}}, "machines.m.size_kw.one_of"),
        (RATE, {"size_kw": {"one_of": [60, 60]}}, "machines.m.size_kw.one_of"),
        (RATE, {"size_kw": {"one_of": [60], "min": 1}}, "machines.m.size_kw.min"),
        (RATE, {"size_kw": {"one_of": [60, 900]}}, "machines.m.investment"),
    ],
)
def test_faults_of_a_design_name_their_key(shop, design, unit_keys, key):
    values = site(machines={"m": candidate(50, 250) | unit_keys}, design=design)
    assert [fault.key for fault in faults_of(hubsched.check_inputs, shop.site(values))] == [key]


def firm(machines, networks):
    rule = RATE | {"largest_unit_out": ["power"]}
    return site(loads=load(), networks=networks, machines=machines, design=rule)


@pytest.mark.parametrize("full", [True, False])
@pytest.mark.parametrize(
    ("copies", "import_kw", "sizes"), [(2, 0, [250, 250]), (3, 0, [125] * 3), (2, 40, [150, 150])]
)
def test_the_peak_is_met_with_the_largest_unit_out(shop, copies, import_kw, sizes, full):
    machines = {"engine": candidate(50, 900, max_units=copies, min_load=0)}
    values = firm(machines, grid(buy_price=1, max_import_kw=import_kw))
    summary = shop.design(values, {"load": [40, 100]}, full=full).summary
    assert list(summary["sizes"].values()) == pytest.approx(sizes)


def test_the_rule_holds_where_output_is_lowest_and_counts_existing_units(shop):
    pump = candidate(1, 900, min_load=0) | {"outputs": {"power": {"per_input": "yield"}}}
    values = firm({"old": engine(size_kw=1000, min_load=0), "pump": pump}, {})
    columns = {"load": [100] * 24 + [80] * 72, "yield": [4] * 50 + [2] + [4] * 45}
    summary = shop.design(values, columns, typical_days=1).summary
    assert summary["sizes"] == {"old": 1000, "pump": pytest.approx(40)}


@pytest.mark.parametrize(
    "machines", [{"m": candidate(50, 900)}, {"m": engine(), "n": engine()}, {}]
)
def test_a_rule_that_no_plant_meets_is_named(shop, machines):
    with pytest.raises(hubsched.SolveError, match="power with its largest machine out"):
        shop.design(firm(machines, {}), {"load": [150]})


def heated_site(**design):
    def maker(source, per_kw, **outputs):
        made = {good: {"per_input": share} for good, share in outputs.items()}
        return candidate(10, 500, per_kw, input=source, min_load=0, outputs=made)

    return site(
        goods=["power", "heat"],
        loads={good: {"good": good, "demand_kw": 100} for good in ("power", "heat")},
        machines={
            "cogeneration": maker("gas", 1000, power=0.4, heat=0.4),
            "boiler": maker("gas", 100, heat=0.8),
            "heat_pump": maker("power", 5000, heat=2),
        },
        design=design,
    )


def test_payback_and_present_value_are_against_the_grid_and_a_boiler(shop):
    values = heated_site(**LOAN)
    summary = shop.design(values, {"buy": [0.2]}).summary
    reference, saving = summary["reference"], (20 + 5 - 10) * 8760
    assert (summary["sizes"], reference["sizes"]) == ({"cogeneration": 250}, {"boiler": 125})
    assert reference["payback_years"] == pytest.approx(237_500 / saving, abs=1e-5)
    present_value = sum(saving / 1.05**year for year in range(1, 21))
    assert reference["net_present_value"] == pytest.approx(present_value - 237_500)


def test_the_reference_can_be_named_and_must_serve_the_demand(shop):
    summary = shop.design(heated_site(**RATE, reference=["heat_pump"]), {"buy": [0.2]}).summary
    assert summary["reference"]["sizes"] == {"heat_pump": 50}
    summary = shop.design(heated_site(**RATE, reference=[]), {"buy": [0.2]}).summary
    assert summary["reference"]["unserved_kwh"] == 100
    assert summary["reference"]["payback_years"] is None
    assert summary["reference"]["net_present_value"] is None
    assert "leaves more demand unserved" in summary["notes"][0]


def test_a_plant_that_is_conventional_itself_has_no_reference(shop):
    values = site(machines={"m": candidate(50, 250)}, networks={}, design=RATE)
    assert "reference" not in shop.design(values, {"unused": [0]}).summary


def test_plant_yaml_forgets_the_forecast_of_what_was_not_built(shop):
    pv = {"good": "power", "area_m2": {"max": 9}, "yield_kw_per_m2": "sun"}
    pv["investment_per_m2"] = 1e6
    known = {"known_ahead": ["sun"], "published": {"buy": "13:00"}}
    values = site(renewables={"pv": pv}, design=RATE, forecast=known)
    shop.design(values, {"buy": [0.1], "sun": [0.1]}, out=shop.folder / "out")
    assert hubsched.check_inputs(plant := shop.folder / "out" / "plant.yaml") == []
    assert "buy: '13:00'" in plant.read_text()

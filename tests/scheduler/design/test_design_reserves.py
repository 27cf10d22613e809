"""A design builds for a reserve's price. The grid's price is level, so nothing else pays."""

from datetime import timedelta

import pytest
import yaml

import hubsched
from hubsched.design.sites import design_site
from hubsched.design.typical_days import typical_days
from hubsched.inputs.load import load_inputs
from sites import START, candidate, engine, grid, load, schedule, site

RATE = {"capital_charge_rate": 0.1}
GRID_COST = 87_600
MARKET = {"price": "buy", "short_price": "short", "long_price": 0, "position_kw": "position"}


def battery_site(design=RATE, step="12h", **reserve):
    """A kWh costs 20 a year, and holds 0.5 kW. So it pays from 40 a kW and year, up to 200 kW."""
    battery = {"good": "power", "size_kwh": {"min": 0, "max": 400}}
    battery |= {"max_charge_kw_per_kwh": 0.5, "max_discharge_kw_per_kwh": 0.5}
    battery |= {"investment": {"points": [[0, 0], [400, 80_000]]}}
    keys = {"network": "grid", "direction": "both", "price_per_kw_hour": "fcr", "sustain": "1h"}
    return site(
        networks=grid(sell_price=0),
        storages={"battery": battery},
        reserves={"fcr": keys | reserve},
        design=design,
        schedule=schedule(step),
    )


def data(days, **columns):
    """Each column repeats to fill so many days of two steps."""
    columns = {"buy": [0.1], "fcr": [0.01]} | columns
    return {name: (values * 2 * days)[: 2 * days] for name, values in columns.items()}


def designed(shop, values, columns, **options):
    out = shop.folder / "out"
    return shop.design(values, columns, **{"minutes": 720, "out": out} | options).summary


def findings(summary):
    return {finding["kind"]: finding["text"] for finding in summary["findings"]}


def plant_file(shop):
    return yaml.safe_load((shop.folder / "out" / "plant.yaml").read_text())


@pytest.mark.parametrize(("days", "options"), [(1, {"full": True}), (1, {}), (16, {})])
def test_a_battery_is_built_for_the_reserves_price_alone(shop, days, options):
    summary = designed(shop, battery_site(), data(days), **options)
    cost = GRID_COST + 8000 - 200 * 87.6
    assert summary["sizes"] == {"battery": pytest.approx(400)}
    assert (summary["total_annual_cost"], summary["lower_bound"]) == pytest.approx((cost, cost))
    assert summary.get("full_year", summary)["reserve_revenue"] == pytest.approx(48 * days)
    assert summary["reference"]["annual_saving"] == pytest.approx(17_520)
    assert "17,500 EUR a year more" in findings(summary)["saving_from_reserves"]
    assert "all of the saving" in findings(summary)["saving_from_reserves"]
    assert all(test["unserved_kwh"] == {"power": 0} for test in summary["stress_tests"])


def test_below_the_price_at_which_it_pays_nothing_is_built(shop):
    summary = designed(shop, battery_site(units=["battery"]), data(1, fcr=[0.0045]))
    assert (summary["sizes"], summary["total_annual_cost"]) == ({}, pytest.approx(GRID_COST))
    assert "saving_from_reserves" not in findings(summary)
    assert plant_file(shop)["reserves"]["fcr"]["units"] == []
    plan = hubsched.plan_window(shop.folder / "out" / "plant.yaml", shop.folder / "data.csv")
    assert plan.summary["reserve_revenue"] == 0


def test_an_electric_boiler_that_never_runs_is_as_large_as_the_connection_allows(shop):
    """A kW costs 10 a year and earns 87.60, and 400 kW are left of the import limit."""
    heat = {"heat": {"efficiency": 1}}
    electric = {"input": "power", "size_kw": {"min": 0, "max": 900}, "outputs": heat}
    electric["investment"] = {"points": [[0, 0], [900, 90_000]]}
    values = site(
        goods=["power", "heat"],
        loads=load(100) | {"houses": {"good": "heat", "demand_kw": 500}},
        networks=grid(max_import_kw=500),
        machines={"boiler": {"input": "gas", "size_kw": 700, "outputs": heat}, "rod": electric},
        reserves={"down": {"network": "grid", "direction": "down", "price_per_kw_hour": "fcr"}},
        design=RATE | {"demand_margin": 0.1, "largest_unit_out": ["power"]},
        schedule=schedule("12h"),
    )
    summary = designed(shop, values, data(16))
    assert summary["sizes"]["rod"] == pytest.approx(400)
    cost = GRID_COST + 500 * 0.04 * 8760 + 400 * (10 - 87.6)
    assert summary["full_year"]["total_annual_cost"] == pytest.approx(cost)
    assert summary["reference"]["built"] == []


def test_typical_days_tell_the_reserves_prices_and_open_steps_apart(shop):
    prices = [0.01, 0.01, 0.002, 0.002] * 10 + [0.01] * 10 + [0.5, 0.5]
    columns = data(26, fcr=prices, sold=[""] * 40 + [0] * 8 + [30, 30, "", ""])
    path = shop.site(battery_site(sold_kw="sold"))
    searched = design_site(load_inputs(path, [shop.data(columns, minutes=720)]))
    groups = sorted(sorted(p.days) for p in typical_days(searched.site, searched.series, 3))
    assert groups == [[*range(0, 20, 2)], [*range(1, 20, 2)], [20, 21, 22, 23], [24], [25]]


def test_the_check_counts_blocks_from_local_midnight(shop):
    """The data begin at noon. A day's block earns 12·(0.03 - 0.01), and its halves more."""
    values, columns = battery_site(block="24h"), data(16, fcr=[0.03, -0.01])
    summary = designed(shop, values, columns, first=START + timedelta(hours=12))
    assert summary["full_year"]["reserve_revenue"] == pytest.approx(200 * 12 * (15 * 0.02 + 0.03))


def test_a_window_that_is_planned_again_keeps_the_offer_of_a_running_block(shop):
    """Only a battery that is filled over four days covers day 9. The check's windows see three."""
    store = {"good": "power", "size_kwh": 4000, "max_charge_kw": 200, "max_discharge_kw": 200}
    values = battery_site(block="24h", direction="up") | {"loads": load()}
    values |= {"storages": {"battery": store}, "networks": grid(max_import_kw=100)}
    demand_kw = [80.0] * 40
    demand_kw[19:21] = 200, 200
    columns = data(20, load=demand_kw, fcr=[0.01, -0.03, 0.01])
    summary = designed(shop, values, columns, first=START + timedelta(hours=12), typical_days=1)
    assert summary["full_year"]["unserved_kwh"] == 0


def test_a_sold_reserve_is_a_duty_that_the_reference_is_spared(shop):
    """One half day's duty earns 12, and takes a battery that costs 4000 a year."""
    columns = data(20, sold=[0] * 21 + [100] + [0] * 18)
    summary = designed(shop, battery_site(sold_kw="sold"), columns)
    assert summary["sizes"] == {"battery": pytest.approx(200)}
    assert summary["warnings"] == []
    assert summary["reference"]["total_annual_cost"] == pytest.approx(GRID_COST)
    assert summary["reference"]["annual_saving"] == pytest.approx(12 * 365 / 20)
    assert "released_reference" in findings(summary)


@pytest.mark.parametrize(("sold_kw", "cost"), [(40, 0.05 * 50 - 40 * 0.01), (80, 0)])
def test_a_reference_owes_a_sold_reserve_only_if_it_can_hold_it(shop, sold_kw, cost):
    """Its engine has 50 kW to spare, but only while it makes 50 kW at 0.05 above the grid."""
    values = battery_site(direction="up", sold_kw=sold_kw) | {"machines": {"engine": engine()}}
    summary = designed(shop, values, data(1, buy=[0.05]))
    assert summary["reference"]["total_annual_cost"] == pytest.approx(8760 * (5 + cost))
    assert ("released_reference" in findings(summary)) == (sold_kw == 80)


def test_past_positions_and_activations_are_left_out_but_stay_in_the_plants_file(shop):
    values = battery_site(activation="called", activation_price="short")
    values["networks"]["grid"]["market"] = MARKET
    columns = data(16, position=[300, ""], called=[0.5, -1], short=[1, 5, 2])
    summary = designed(shop, values, columns)
    assert summary["full_year"]["total_annual_cost"] == pytest.approx(GRID_COST + 8000 - 17_520)
    assert (summary["imbalance_kwh"], len(summary["days"])) == (0, 1)
    notes = " ".join(summary["notes"])
    assert "leaves out the positions of grid" in notes
    assert "the activations of fcr" in notes
    assert {"known_prices", "offers_taken", "never_called"} <= findings(summary).keys()
    plant = plant_file(shop)
    assert (plant["networks"], plant["reserves"]) == (values["networks"], values["reserves"])


def test_the_plants_file_names_the_holders_that_were_built_and_can_be_appraised(shop):
    values = battery_site(direction="up", units=["battery", "dear", "engine"])
    copies = candidate(100, 100, max_units=2) | {"min_load": 0, "size_kw": {"one_of": [100]}}
    copies["investment"] = {"points": [[0, 0], [100, 100]]}
    values["machines"] = {"engine": copies, "dear": candidate(50, 250, 1e5)}
    first = designed(shop, values, data(1))
    assert plant_file(shop)["reserves"]["fcr"]["units"] == ["engine_1", "engine_2", "battery"]
    again = hubsched.design_plant(shop.folder / "out" / "plant.yaml", shop.folder / "data.csv")
    for summary in (first, again.summary):
        assert summary["reference"]["annual_saving"] == pytest.approx(280 * 87.6)


def test_a_unit_that_a_given_reference_removes_leaves_its_reserves(shop):
    design = RATE | {"reference_plant": {"storages": {"battery": None}}}
    summary = designed(shop, battery_site(design, units=["battery"]), data(1))
    assert summary["reference"]["annual_saving"] == pytest.approx(17_520)


@pytest.mark.parametrize(("fall", "sizes"), [(-0.1, {"battery": 400}), (-0.5, {})])
def test_a_reserves_price_has_its_own_trend_and_item(shop, fall, sizes):
    """Without interest, ten years earn 17,520·(1 - 0.9¹⁰)/0.1, against a price of 80,000."""
    terms = {"interest_rate": 0, "lifetime_years": 10, "escalation": {"fcr": fall}}
    summary = designed(shop, battery_site(terms), data(1))
    assert summary["sizes"] == pytest.approx(sizes)
    if sizes:
        finance, earned = summary["finance"], 175_200 * (1 - 0.9**10)
        assert finance["net_present_value"] == pytest.approx(earned - 80_000)
        assert finance["cash_flow"][2]["items"]["fcr"] == pytest.approx(0.9 * 17_520)
        assert finance["running"]["other"]["chosen"] == pytest.approx(0, abs=1e-4)
        row = finance["sensitivity"][0]
        assert (row["price"], row["unit"]) == ("fcr reserve", "EUR/kW/h")
        assert row["break_even_price"] == pytest.approx(0.01 * 80_000 / earned, abs=1e-6)


def test_the_scheduler_earns_the_reserves_revenue_and_sees_no_past_deal(shop):
    values = battery_site(activation=0.5, block="24h", sold_kw="sold")
    values["networks"]["grid"]["market"] = MARKET | {"gate": "12:00"}
    columns = data(42, position=[300], short=[1], sold=["", "", 200, 200])
    operated = designed(shop, values, columns, operated_weeks=1)["as_operated"]
    assert [week["kind"] for week in operated["weeks"]] == ["sample"]
    assert operated["annual_saving"] == pytest.approx(17_520, rel=1e-3)


def test_a_sold_reserve_that_no_allowed_plant_holds_is_reported(shop):
    summary = designed(shop, battery_site(sold_kw=230), data(42), operated_weeks=1)
    assert summary["sizes"] == {"battery": pytest.approx(400)}
    assert "30,240 kWh of the reserve fcr" in findings(summary)["lacking"]
    assert "At worst 30 kW are lacking" in findings(summary)["lacking_as_operated"]

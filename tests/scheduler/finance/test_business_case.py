"""Each present value is worked out here year by year."""

import numpy as np
import pytest
import yaml

import hubsched
from heat_sites import (
    KWH_A_YEAR,
    STUDY,
    TWO_HOURS,
    boiler,
    findings,
    heat_pump,
    heated,
    maker,
    present_value,
    priced,
)
from hubsched.finance.measures import payback_years, rate_of_return
from hubsched.finance.purchases import Purchase
from hubsched.results.digits import money
from hubsched.results.summary import headlines
from sites import battery, faults_of

SAVING = 35_040
LOAN = {"interest_rate": 0.05, "lifetime_years": 20}
RATE = {"capital_charge_rate": 0.1}


def designed(shop, values, columns=TWO_HOURS, **options):
    """What the design minimises must be what the cash flow shows."""
    summary = shop.design(values, columns, **options).summary
    finance, reference = summary["finance"], summary["reference"]
    assert finance["net_present_value"] == pytest.approx(reference["net_present_value"], abs=0.01)
    assert finance["cash_flow"][-1]["cumulative_discounted"] == pytest.approx(
        finance["net_present_value"]
    )
    assert summary["lower_bound"] == pytest.approx(summary["total_annual_cost"])
    return summary


def item(summary, name):
    amounts = {row["year"]: row["items"][name] for row in summary["finance"]["cash_flow"]}
    return {year: round(amount, 2) for year, amount in amounts.items() if amount}


def with_pump(design=STUDY, **keys):
    return heated({"boiler": boiler(), "heat_pump": heat_pump(**keys)}, design=design)


def test_a_plant_that_pays_only_as_gas_rises_is_built(shop):
    assert shop.design(heated(gas=0.054), TWO_HOURS).summary["investment"] == 0
    summary = designed(shop, heated(gas=0.054, design=STUDY | {"escalation": {"gas": 0.04}}))
    assert summary["investment"] == pytest.approx(100_000)
    assert summary["finance"]["net_present_value"] == pytest.approx(160_522.1983, abs=0.01)
    assert summary["reference"]["annual_saving"] == pytest.approx(0, abs=0.01)
    assert summary["reference"]["bill"]["2026-01"]["total"] == pytest.approx(12)
    assert summary["reference"]["payback_years"] is None
    assert not findings(summary).keys() & {"raised_penalty", "poor_return"}


def test_a_slow_start_gets_no_caution_if_the_trend_pays_within_the_life(shop):
    summary = designed(shop, heated(gas=0.055, design=STUDY | {"escalation": {"gas": 0.04}}))
    assert (
        summary["reference"]["payback_years"] > 20 > summary["finance"]["discounted_payback_years"]
    )
    assert "poor_return" not in findings(summary)


def test_a_plant_that_pays_only_with_its_grant_is_built(shop):
    assert shop.design(with_pump(cost=500_000), TWO_HOURS).summary["investment"] == 0
    summary = designed(shop, with_pump(cost=500_000, grant=0.4))
    assert (summary["investment"], item(summary, "grants")) == (
        pytest.approx(500_000),
        {0: 200_000},
    )
    assert summary["finance"]["net_present_value"] == pytest.approx(136_675.8504, abs=0.01)
    assert summary["reference"]["payback_years"] == pytest.approx(300_000 / SAVING)


def test_a_unit_is_bought_again_and_its_unused_life_comes_back(shop):
    summary = designed(shop, heated(design=STUDY | {"lifetime_years": 15}))
    finance = summary["finance"]
    assert item(summary, "replacements") == {15: -100_000}
    assert item(summary, "residual value") == {20: 66_666.67}
    assert finance["net_present_value"] == pytest.approx(313_700.1061, abs=0.01)
    assert finance["internal_rate_of_return"] == pytest.approx(0.3461, abs=5e-4)
    owed = 100_000 - present_value(SAVING, years=3)
    assert finance["discounted_payback_years"] == pytest.approx(3 + owed / (SAVING / 1.05**4))
    assert summary["reference"]["annual_co2_kg"] == pytest.approx(175_200)
    assert finance["annual_co2_saving_kg"] == pytest.approx(131_400)
    assert finance["cost_per_tonne_co2"] == pytest.approx(-313_700.1061 / present_value(131.4))
    assert not findings(summary).keys() & {"more_co2", "poor_return", "own_annuities"}


@pytest.mark.parametrize(
    ("life", "first_year", "grant", "expected"),
    [
        (20, 0, 0, {0: 90}),
        (7.5, 0, 0, {0: 90, 8: 90, 15: 90, 20: -30}),
        (20 / 3, 0, 0, {0: 90, 7: 90, 14: 90}),
        (15, 0, 0.5, {0: 45, 15: 90, 20: -60}),
        (60, 0, 0.5, {0: 45, 20: -45}),
        (60, 0, 1, {}),
        (30, 4.5, 0.1, {5: 81, 20: -43.5}),
        (10, 19.5, 0, {20: 4.5}),
    ],
)
def test_what_the_owner_pays_for_a_unit(life, first_year, grant, expected):
    paid = sum(Purchase("unit", 90, grant, life, first_year).payments(20).values())
    assert {
        year: amount for year, amount in enumerate(paid) if abs(amount) > 1e-9
    } == pytest.approx(expected)


def test_without_interest_and_with_falling_prices(shop):
    design = STUDY | {"interest_rate": 0, "escalation": {"gas": -0.01, "grid": -0.02}}
    gas, power = (
        present_value(p * KWH_A_YEAR, e, rate=0) for p, e in ((0.1, -0.01), (0.06, -0.02))
    )
    summary = designed(shop, heated(design=design))
    assert summary["finance"]["net_present_value"] == pytest.approx(gas - power - 100_000)
    assert summary["total_annual_cost"] == pytest.approx((power + 100_000) / 20)


@pytest.mark.parametrize("days", [None, 2])
def test_each_trend_reaches_all_of_its_prices_and_no_others(shop, days):
    rises = {"gas": 0.03, "grid": 0.01, "co2": 0.06}
    pump = heat_pump(running_cost_per_hour=0.5, yearly_cost_per_kw=7)
    values = heated({"boiler": boiler(), "heat_pump": pump}, "price", STUDY | {"escalation": rises})
    daily = {"per_kw": 0.3, "fee": 2, "period": "day"}
    values["networks"]["grid"] |= {"buy_price": "price", "demand_charges": {"daily": daily}}
    block = {"period": "day", "max": 0, "cost_above": 0.01}
    values["budgets"] = {"block": block | {"of": "gas"}, "wear": block | {"of": "heat_pump.on"}}
    columns = {"load": [100] * 96, "price": [0.08, 0.1] * 48}
    summary = designed(shop, values | {"co2_price_per_kg": 0.1}, columns, typical_days=days)
    running = {
        "gas": (0, 0.1 * KWH_A_YEAR / 0.9, 0.03),
        "grid": (0.09 * KWH_A_YEAR / 3 + 365 * 12, 365 * 2, 0.01),
        "CO2": (4380, 17_520, 0.06),
        "upkeep": (700, 0, 0),
        "other": (0.51 * 8760, 0, 0),
    }
    assert {name: tuple(row.values()) for name, row in summary["finance"]["running"].items()} == {
        name: pytest.approx(row, abs=1e-3) for name, row in running.items()
    }
    savings = sum(present_value(other - own, rise) for own, other, rise in running.values())
    assert summary["finance"]["net_present_value"] == pytest.approx(savings - 100_000)
    year_one = sum(own for name, (own, *_) in running.items() if name != "upkeep")
    assert summary["operating_cost"] == pytest.approx(year_one * 4 / 365)
    tonne = (present_value(13_140, 0.06) + 100_000 - savings) / present_value(131.4)
    assert summary["finance"]["cost_per_tonne_co2"] == pytest.approx(tonne)


def test_start_fuel_follows_its_fuel_and_sales_follow_their_network(shop):
    pv = {"good": "power", "area_m2": {"max": 100}, "yield_kw_per_m2": 0.1, "investment_per_m2": 9}
    design = STUDY | {"escalation": {"gas": 0.04, "grid": 0.02}}
    values = heated({"boiler": boiler(start_fuel_kwh=10, start_cost=1)}, design=design)
    values["networks"]["grid"]["sell_price"] = 0.05
    finance = designed(shop, values | {"renewables": {"pv": pv}})["finance"]
    assert finance["running"]["gas"]["chosen"] == pytest.approx(87_600 + 4380 * 0.9)
    assert finance["running"]["other"]["chosen"] == pytest.approx(4380)
    assert finance["net_present_value"] == pytest.approx(present_value(4380, 0.02) - 900)
    assert finance["cost_per_tonne_co2"] is None
    sales = finance["sensitivity"][0]
    assert (sales["price"], sales["mean_price"], sales["unit"]) == ("grid sales", 0.05, "EUR/kWh")


def test_a_fuel_and_a_network_of_one_name_share_a_trend_and_take_no_other_item(shop):
    machines = {"boiler": boiler(input="upkeep"), "heat_pump": heat_pump(yearly_cost=5)}
    values = heated(machines, design=STUDY | {"escalation": {"upkeep": 0.02}})
    values["fuels"]["upkeep"] = values["fuels"].pop("gas")
    values["networks"]["upkeep"] = values["networks"].pop("grid")
    expected = present_value(SAVING, 0.02) - present_value(5) - 100_000
    assert designed(shop, values)["finance"]["net_present_value"] == pytest.approx(expected)


def test_the_project_breaks_even_where_the_sensitivity_says(shop):
    design = STUDY | {"escalation": {"gas": 0.02}}
    rows = designed(shop, heated(design=design))["finance"]["sensitivity"]
    gas, _, investment = rows
    assert [row["price"] for row in rows] == ["gas", "grid purchases", "investment"]
    assert gas["npv_change_at_10_percent_more"] == pytest.approx(present_value(8760, 0.02))
    assert (gas["mean_price"], investment["mean_price"]) == (0.09, None)
    even_gas = 0.09 * (present_value(52_560) + 100_000) / present_value(87_600, 0.02)
    assert gas["break_even_price"] == pytest.approx(even_gas, abs=1e-6)
    for factor, is_built in ((0.999, True), (1.001, False)):
        dearer = with_pump(design, cost=factor * investment["break_even_factor"] * 100_000)
        assert bool(shop.design(dearer, TWO_HOURS).summary["built"]) == is_built


def test_a_file_without_the_new_keys_keeps_its_annuities_and_gets_a_cash_flow(shop):
    summary = shop.design(with_pump(LOAN, lifetime_years=40), TWO_HOURS).summary
    annuity = 1 / present_value(1, years=40)
    assert summary["total_annual_cost"] == pytest.approx(52_560 + 100_000 * annuity)
    by_cash_flow = present_value(SAVING) - 100_000 + 50_000 / 1.05**20
    assert summary["finance"]["net_present_value"] == pytest.approx(by_cash_flow)
    assert "design.years" in findings(summary)["own_annuities"]["text"]


def test_a_grant_works_with_a_plain_rate_which_gives_no_cash_flow(shop):
    summary = shop.design(with_pump(RATE, cost=500_000, grant=0.4), TWO_HOURS).summary
    assert summary["total_annual_cost"] == pytest.approx(52_560 + 30_000)
    assert summary["reference"]["net_present_value"] == pytest.approx(50_400)
    assert "finance" not in summary


def test_each_copy_has_its_own_grant(shop):
    pump = heat_pump(rated_output_kw={"one_of": [50]}, max_units=2, grant=0.5)
    finance = designed(shop, heated({"boiler": boiler(), "pump": pump}))["finance"]
    bought = [(row["unit"], round(row["price"]), row["grant"]) for row in finance["purchases"]]
    assert bought == [("pump_1", 50_000, 0.5), ("pump_2", 50_000, 0.5)]


def worn_boiler(years=5, **keys):
    return boiler(remaining_years=years, **priced(40_000), **keys)


WORN_BOILER_COST = 40_000 / 1.05**5 - 10_000 / 1.05**20


def test_a_worn_unit_that_is_not_needed_is_given_up_with_its_modes(shop):
    mode = maker("gas", 0.8, mode_of="boiler")
    machines = {"boiler": worn_boiler(), "low": mode, "heat_pump": heat_pump(450_000)}
    values = heated(machines, design=STUDY | {"slots": 1})
    summary = designed(shop, values, out=shop.folder / "out")
    expected = present_value(SAVING) - 450_000 + WORN_BOILER_COST
    assert summary["finance"]["net_present_value"] == pytest.approx(expected)
    assert (item(summary, "replacements"), summary["reference"]["investment"]) == ({5: 40_000}, 0)
    assert [f["subject"] for f in summary["findings"] if f["kind"] == "given_up"] == ["boiler"]
    plant = shop.folder / "out" / "plant.yaml"
    assert list(yaml.safe_load(plant.read_text())["machines"]) == ["heat_pump"]
    assert hubsched.plan_window(plant, shop.folder / "data.csv").summary["unserved_kwh"] == 0


@pytest.mark.parametrize(
    ("years", "cost", "investment"),
    [(5, WORN_BOILER_COST, 0), (0, 40_000, 40_000), (20, 0, 0), (35, 0, 0)],
)
def test_a_worn_unit_that_is_needed_is_bought_again(shop, years, cost, investment):
    machines = {"boiler": worn_boiler(years), "heat_pump": heat_pump(900_000)}
    summary = designed(shop, heated(machines, design=STUDY | {"slots": 0}))
    assert summary["total_annual_cost"] == pytest.approx(87_600 + cost / present_value(1))
    built = ["boiler"] if investment else []
    assert (summary["investment"], summary["built"]) == (investment, built)
    assert summary["reference"]["built"] == built


def test_a_unit_with_no_life_left_is_reported_as_built(shop):
    machines = {"boiler": worn_boiler(0, must_run=1), "heat_pump": heat_pump(900_000)}
    shop.design(heated(machines), TWO_HOURS, out=shop.folder / "out")
    assert "Build boiler for 40,000 EUR" in (shop.folder / "out" / "report.html").read_text()


@pytest.mark.parametrize("days", [None, 1])
def test_a_reference_that_gives_up_a_useful_unit_says_what_that_overstates(shop, days):
    old = maker("power", 3, remaining_years=12, yearly_cost=1000, **priced(2_500_000))
    machines = {"boiler": boiler(yearly_cost=500), "heat_pump": heat_pump(), "old": old}
    values = heated(machines, design=STUDY | {"escalation": {"gas": 0.02}})
    summary = designed(shop, values, {"load": [100] * 48}, typical_days=days)
    overstated = present_value(87_600, 0.02, years=12) - present_value(53_560, years=12)
    least = money(summary["finance"]["net_present_value"] - overstated, "EUR")
    text = findings(summary)["reference_gives_up"]["text"]
    assert all(part in text for part in ("old (12 years left)", "34,000 EUR a year", least))


def test_a_reference_may_give_up_a_useless_unit_unremarked(shop):
    old = maker("gas", 0.5, remaining_years=12, **priced(1000))
    summary = designed(shop, heated({"boiler": boiler(), "heat_pump": heat_pump(), "old": old}))
    assert "reference_gives_up" not in findings(summary)


def test_with_a_trend_the_terminal_names_the_first_year(shop):
    summary = designed(shop, heated(design=STUDY | {"escalation": {"gas": 0.02}}))
    assert dict(headlines(summary))["Saving in year 1 against the reference"] == "35,040 EUR"


def test_a_worn_unit_that_must_run_is_kept_and_a_useless_storage_is_not(shop):
    store = battery(remaining_years=5, **priced(1000))
    machines = {"boiler": worn_boiler(must_run=1), "heat_pump": heat_pump()}
    summary = designed(shop, heated(machines, storages={"battery": store}))
    assert list(summary["sizes"]) == ["boiler", "heat_pump"]


def test_more_co2_than_the_reference_gets_a_caution(shop):
    values = heated()
    values["networks"]["grid"]["co2_kg_per_kwh"] = 0.9
    summary = designed(shop, values)
    caution = findings(summary)["more_co2"]
    assert (caution["severity"], "87.6 t more" in caution["text"]) == ("caution", True)
    assert summary["finance"]["annual_co2_saving_kg"] == pytest.approx(-87_600)
    assert summary["finance"]["cost_per_tonne_co2"] is None


@pytest.mark.parametrize(
    ("design", "words"), [(LOAN | {"lifetime_years": 15}, "lasts 15 years"), (RATE, "not pay")]
)
def test_a_poor_return_gets_a_caution(shop, design, words):
    values = with_pump(design | {"max_co2_kg_per_year": 43_800}, cost=18 * SAVING)
    summary = shop.design(values, TWO_HOURS).summary
    assert summary["reference"]["payback_years"] == pytest.approx(18)
    caution = findings(summary)["poor_return"]
    assert (caution["severity"], words in caution["text"]) == ("caution", True)


@pytest.mark.parametrize("keys", [{"lifetime_years": 9}, {"grant": 0.1}, {"interest_rate": 0.1}])
def test_terms_on_a_unit_that_is_never_bought_stop_a_design_but_not_operation(shop, keys):
    values = heated({"boiler": boiler(**keys)})
    (fault,) = faults_of(shop.design, values, TWO_HOURS)
    assert fault.key == f"machines.boiler.{next(iter(keys))}"
    assert shop.plan(values, TWO_HOURS).summary["operating_cost"] == pytest.approx(20)


def test_an_investment_that_is_never_spent_gets_a_caution(shop):
    summary = shop.design(heated({"boiler": boiler(**priced(9))}), TWO_HOURS).summary
    assert findings(summary)["unspent_investment"]["severity"] == "caution"


@pytest.mark.parametrize(
    ("design", "unit", "key"),
    [
        (STUDY | {"escalation": {"gaz": 0.1}}, boiler(), "design.escalation.gaz"),
        (STUDY | {"escalation": {"gas": 2}}, boiler(), "design.escalation.gas"),
        (STUDY | {"escalation": {"gas": 0.4}, "years": 99}, boiler(), "design.escalation.gas"),
        (RATE | {"escalation": {"gas": 0.1}}, boiler(), "design.escalation"),
        (RATE | {"years": 20}, boiler(), "design.years"),
        (STUDY | {"years": 7.5}, boiler(), "design.years"),
        ({"years": 20}, boiler(), "design.interest_rate"),
        (STUDY, heat_pump(interest_rate=0.07), "machines.m.interest_rate"),
        (STUDY, heat_pump(grant=40), "machines.m.grant"),
        (STUDY, heat_pump(remaining_years=3), "machines.m.remaining_years"),
        (STUDY, heat_pump(paid=3), "machines.m.paid"),
        (STUDY, boiler(remaining_years=3), "machines.m.remaining_years"),
        (RATE, worn_boiler(), "machines.m.remaining_years"),
        ({"interest_rate": 0.05, "years": 9}, worn_boiler(), "machines.m.lifetime_years"),
        (STUDY, worn_boiler(paid=3), "machines.m.paid"),
        (STUDY, boiler(paid=3, **priced(3)), "machines.m.paid"),
        ({}, boiler(paid=3), "machines.m.lifetime_years"),
        ({}, boiler(paid=3, lifetime_years=9), "machines.m.paid"),
        (STUDY, boiler(mode_of="boiler", grant=0.1), "machines.m.grant"),
        (STUDY | {"reference_plant": {"loads": {}}}, boiler(), "design.reference_plant"),
        (STUDY | {"reference_plant": {}, "reference": []}, boiler(), "design.reference_plant"),
    ],
)
def test_faults_of_a_business_case_name_their_key(shop, design, unit, key):
    path = shop.site(heated({"boiler": boiler(), "m": unit}, design=design))
    assert [fault.key for fault in faults_of(hubsched.check_inputs, path)] == [key]


def test_trends_that_would_allow_an_endless_trade_are_refused(shop):
    values = heated(design=STUDY | {"escalation": {"market": 0.05}})
    values["networks"]["market"] = {"good": "power", "sell_price": 0.17}
    assert [fault.key for fault in faults_of(shop.design, values, TWO_HOURS)] == [
        "design.escalation"
    ]


@pytest.mark.parametrize(
    ("flows", "rate"),
    [
        ([-100, 110], 0.1),
        ([0, -100, 0, 81, 0], -0.1),
        ([-1, 5000], 4999),
        (-np.poly([1.5, 0.9]), 0.5),
        (-np.poly([1.1, 1.2]), None),
        ([100, -110], None),
        ([100, 10], None),
        ([-100, -10], None),
        ([1e-9, 0], None),
    ],
)
def test_a_rate_of_return_divides_the_rates_at_which_a_project_pays(flows, rate):
    assert rate_of_return(np.array(flows, float)) == pytest.approx(rate)


@pytest.mark.parametrize(
    ("flows", "years"),
    [([-3, 2, 2], 1.5), ([-1, 2, -2, 4], 2.25), ([-1, 2, -2], None), ([0, 1], 0)],
)
def test_a_payback_counts_only_if_it_lasts(flows, years):
    assert payback_years(np.array(flows, float)) == years

"""The tariffs are made up, in the Utility Rate Database's layout, with their bills worked out."""

import json
import random
from datetime import UTC, datetime, timedelta

import pytest
import yaml
from typer.testing import CliRunner

import hubsched
from hubsched.cli.commands import app
from hubsched.inputs import load_inputs
from sites import faults_of, schedule, site

FRIDAY_IN_JULY = datetime(2026, 7, 31, tzinfo=UTC)
ONE_PRICE = {"energyratestructure": [[{"rate": 0.1}]]}
FLAT = {"flatdemandstructure": [[{"rate": 10}]]}
BLOCKS = [{"rate": 0.1, "max": 500}, {"rate": 0.2}]
NEVER = [[0] * 24] * 12
SUMMER_AFTERNOONS = [[int(5 <= m <= 8 and 12 <= h < 18) for h in range(24)] for m in range(12)]


def timed(kind, periods, weekdays=SUMMER_AFTERNOONS, weekends=NEVER):
    return {
        f"{kind}ratestructure": periods,
        f"{kind}weekdayschedule": weekdays,
        f"{kind}weekendschedule": weekends,
    }


def convert(shop, tariff, **options):
    return hubsched.convert_tariff(shop.file("tariff.json", json.dumps(tariff)), **options)


def pasted(shop, tariff, step="1h", **sections):
    loads = {"site": {"good": "electricity", "demand_kw": "load"}}
    values = site(goods=["electricity"], loads=loads, schedule=schedule(step, "200d"), **sections)
    del values["networks"]
    return shop.file("site.yaml", yaml.safe_dump(values) + convert(shop, tariff).as_yaml())


def bills(shop, tariff, loads_kw, minutes=60, **sections):
    data = shop.data({"load": loads_kw}, minutes=minutes, start=FRIDAY_IN_JULY)
    result = hubsched.plan_window(pasted(shop, tariff, f"{minutes}min", **sections), data, gap=0)
    return [month["total"] for month in result.summary["bill"].values()]


def test_prices_and_demand_follow_the_time_of_use(shop):
    energy = timed("energy", [[{"rate": 0.1}], [{"rate": 0.2, "adj": 0.05}]])
    demand = timed("demand", [[{"rate": 1}], [{"rate": 20, "max": 30}, {"rate": 15}]])
    fuel = {"fueladjustmentsmonthly": [0] * 7 + [0.01] + [0] * 4}
    day_kw = [10] * 11 + [70, 40] + [10] * 11
    friday = 240 * 0.1 + 90 * 0.25 + 70 * 1 + (30 * 20 + 10 * 15) + 70 * 10
    saturday = 330 * 0.11 + 70 * 1 + 70 * 10
    assert bills(shop, energy | demand | FLAT | fuel, day_kw * 2) == pytest.approx(
        [friday, saturday]
    )


@pytest.mark.parametrize(
    "ratchet",
    [
        {"lookbackPercent": 0.8, "lookbackRange": 1, "lookbackMonths": [False] * 12},
        {"demandratchetpercentage": [0.8] * 12},
    ],
)
def test_a_ratchet_remembers_a_peak_of_another_season(shop, ratchet):
    seasons = {
        "flatdemandstructure": [[{"rate": 10}], [{"rate": 4}]],
        "flatdemandmonths": [0] * 7 + [1] * 5,
    }
    assert bills(shop, seasons | ratchet, [100, 50], minutes=1440) == pytest.approx([1000, 320])


@pytest.mark.parametrize(
    ("tiers", "cost"),
    [
        (BLOCKS, 500 * 0.1 + 1900 * 0.2),
        ([{"rate": 0.3, "max": 500}, {"rate": 0.2, "max": 2000}, {"rate": 0.1}], 150 + 300 + 40),
        ([{"rate": 0.1, "max": 50, "unit": "kWh daily"}, {"rate": 0.2}], 1550 * 0.1 + 850 * 0.2),
    ],
)
def test_blocks_are_of_the_months_energy_in_their_own_season(shop, tiers, cost):
    july = [[int(month == 6)] * 24 for month in range(12)]
    tariff = timed("energy", [[{"rate": 0.5}], tiers], july, july)
    assert bills(shop, tariff, [100, 100], minutes=1440) == pytest.approx([cost, 1200])
    assert convert(shop, tariff).unexpressed == []


@pytest.mark.parametrize(
    ("fee", "costs"),
    [
        ({"fixedchargefirstmeter": 3, "fixedchargeunits": "$/day"}, [3, 6]),
        ({"fixedchargefirstmeter": 3, "fixedchargeunits": "$/year"}, [0.25, 0.25]),
        ({"fixedmonthlycharge": 3}, [3, 3]),
    ],
)
def test_a_fee_is_paid_for_each_period(shop, fee, costs):
    assert bills(shop, ONE_PRICE | fee, [0, 0, 0], minutes=1440) == pytest.approx(costs)


def test_the_demand_window_averages_the_steps(shop):
    assert bills(shop, FLAT | {"demandwindow": 30}, [100, 20, 50, 50], minutes=15) == [600]


def test_exports_earn_the_sell_rate(shop):
    pv = {"pv": {"good": "electricity", "area_m2": 100, "yield_kw_per_m2": 0.3}}
    tariff = {"energyratestructure": [[{"rate": 0.1, "sell": 0.04}]]}
    assert bills(shop, tariff, [10, 50], renewables=pv) == pytest.approx([20 * 0.1 - 20 * 0.04])


def test_a_holiday_of_the_site_costs_what_a_weekend_does(shop):
    always = [[1] * 24] * 12
    tariff = timed("energy", [[{"rate": 0.1}], [{"rate": 0.3}]], always, SUMMER_AFTERNOONS)
    cost = 18 * 0.1 + 6 * 0.3
    assert bills(shop, tariff, [1] * 24, holidays=["2026-07-31"]) == pytest.approx([cost])


def test_any_table_of_periods_comes_back_hour_for_hour(shop):
    draw = random.Random(0)
    days = [draw.choices(range(3), k=24) for _ in range(3)] + [[0] * 24, [2] * 24]
    tables = draw.choices(days, k=12), draw.choices(days, k=12)
    periods = [[{"rate": rate}] for rate in (0.1, 0.2, 0.3)]
    path = pasted(shop, timed("energy", periods, *tables) | timed("demand", periods, *tables))
    inputs = load_inputs(path, [shop.data({"load": [1] * 8760}, start=FRIDAY_IN_JULY)])
    plant, series = inputs.site_file.site, inputs.site_file.completed(inputs.series)
    times = (FRIDAY_IN_JULY + timedelta(hours=hour) for hour in range(8760))
    expected = [tables[time.weekday() > 4][time.month - 1][time.hour] for time in times]
    assert series[plant.networks[0].buy_price].tolist() == [(index + 1) / 10 for index in expected]
    counted = [(series[charge.exempt] == 0).tolist() for charge in plant.demand_charges]
    assert counted == [[index == period for index in expected] for period in range(3)]


def test_blocks_that_differ_within_a_month_are_averaged_and_named(shop):
    weekends = [[1] * 24] * 12
    tariff = convert(shop, timed("energy", [BLOCKS, [{"rate": 0.1}]], NEVER, weekends))
    assert tariff.keys["budgets"]["grid_block_1"]["cost_above"] == pytest.approx(0.1 * 5 / 7)
    assert "have different blocks (all year)" in tariff.unexpressed[0]


@pytest.mark.parametrize(
    ("fields", "named"),
    [
        ({"mincharge": 50, "minchargeunits": "$/month"}, "mincharge: a minimum bill, 50 in"),
        ({"demandReactPwrCharge": 0.4}, "reactive power, 0.4"),
        ({"coincidentratestructure": [[{"rate": 3}]]}, "the utility's own peak"),
        ({"dgrules": "Buy All Sell All"}, "dgrules: 'Buy All Sell All'"),
        (
            {"dgrules": "Net Metering", "energyratestructure": [[{"rate": 0.1, "sell": 0.1}]]},
            "credits in money",
        ),
        ({"energyattrs": [{"Rider": "1 cent"}]}, "1 cent"),
        ({"surcharge": 5}, "'surcharge': an unknown field"),
        ({"flatdemandstructure": [[{"rate": 1, "tax": 2}]]}, "an unknown field, 'tax'"),
        ({"flatdemandstructure": [[{"rate": -1}]]}, "a rate below 0"),
        (FLAT | {"flatDemandUnits": "hp"}, "per 'hp'"),
        (FLAT | {"flatdemandunit": "kVA"}, "power factor"),
        (FLAT | {"demandwindow": 7}, "7 minutes do not divide a day"),
        (FLAT | {"lookbackpercent": 0.6, "lookbackmonths": [1] + [0] * 11}, "60 % for jan"),
        (FLAT | {"lookbackpercent": 0.6, "demandratchetpercentage": [0.5] * 12}, "it differs"),
        ({"lookbackpercent": 0.6}, "no flat demand charge"),
        ({"fixedchargefirstmeter": -4, "fixedchargeunits": "$/month"}, "a fee of -4"),
        ({"fixedchargefirstmeter": 4, "fixedchargeunits": "$/week"}, "'$/week'"),
        ({"fixedchargefirstmeter": 4, "fixedmonthlycharge": 5}, "fixedmonthlycharge: 5 differs"),
        ({"energyratestructure": [[BLOCKS[0] | {"unit": "kWh/kW"}, BLOCKS[1]]]}, "'kWh/kW'"),
        ({"energyratestructure": [[BLOCKS[0] | {"sell": 0.1}, BLOCKS[1]]]}, "sell differs"),
    ],
)
def test_what_cannot_be_expressed_is_named_and_the_rest_is_a_site(shop, fields, named):
    (sentence,) = convert(shop, ONE_PRICE | fields).unexpressed
    assert named in sentence
    hubsched.check_inputs(path := pasted(shop, ONE_PRICE | fields))
    assert f"# Not expressed: {sentence}\n" in path.read_text()


@pytest.mark.parametrize(
    ("fields", "noted"),
    [
        (FLAT | {"lookbackpercent": 0.6}, "11 months are assumed"),
        ({"fixedchargefirstmeter": 4}, "taken to be for a month"),
        ({"servicetype": "Delivery"}, "a part of the bill"),
        ({"description": "At least\r\n$90."}, "'At least $90.'"),
        ({"enddate": 1451520000}, "2015-12-31"),
        ({"energyratestructure": [[{"rate": None, "adj": 1}]]}, "taken to be 0"),
        ({"energyratestructure": [[{"max": 9, "rate": 1}]]}, "ends at 9"),
    ],
)
def test_an_assumption_is_noted(shop, fields, noted):
    tariff = convert(shop, ONE_PRICE | fields)
    assert noted in " ".join(tariff.notes)
    assert tariff.unexpressed == []


def test_fields_without_effect_pass_in_silence(shop):
    idle = {"sector": "Industrial", "mincharge": 0, "demandattrs": [], "lookbackpercent": None}
    tariff = convert(shop, {"energyratestructure": [[{"rate": 0.1, "max": 1e38}]]} | idle)
    assert tariff.keys == {"networks": {"grid": {"good": "electricity", "buy_price": 0.1}}}
    assert tariff.notes == tariff.unexpressed == []


@pytest.mark.parametrize(
    ("tariff", "cause"),
    [
        ({"items": []}, "holds no tariff"),
        ({"error": {"message": "No api_key was supplied"}}, "No api_key was supplied"),
        ("text", "neither a tariff nor a list"),
        ({"name": "Small"}, "detail=full"),
        ({"energyRateStrux": [{}]}, "bulk download"),
        ([{"label": "a", "name": "Small"}, {"label": "b"}], "--label: 'a' ('Small'), 'b'"),
        ({"energyratestructure": [[{"rate": "0,1"}]]}, "0.0.rate: is '0,1', not a number"),
        ({"energyratestructure": [[{"rate": float("nan")}]]}, "is 'NaN', not a number"),
        ({"energyratestructure": [{"rate": 0.1}]}, "is a mapping, not a list"),
        ({"energyratestructure": [[0.1]]}, "not a tier"),
        ({"energyratestructure": [[]]}, "has 0 tiers"),
        ({"energyratestructure": [BLOCKS[::-1]]}, "without max before its last"),
        ({"energyratestructure": [BLOCKS[:1] * 2]}, "does not rise"),
        ({"energyratestructure": [BLOCKS] * 2}, "energyweekdayschedule: is missing"),
        (timed("demand", [BLOCKS]), "names period 1, and demandratestructure has 1"),
        (timed("energy", [BLOCKS], NEVER[1:]), "has 11 entries"),
        (timed("energy", [BLOCKS], [[0] * 48] * 12), "one for each hour"),
        (FLAT | {"lookbackpercent": 80}, "It is a fraction"),
        (FLAT | {"lookbackpercent": 0.8, "lookbackPercent": 0.7}, "'lookbackpercent' twice"),
    ],
)
def test_bad_input_is_refused_with_its_cause(shop, tariff, cause):
    assert cause in str(faults_of(convert, shop, tariff)[0])


def test_names_stay_text(shop):
    name, network = "Big\nholidays: DE\u2028x: [\x1b[31m", "1e3: #é"
    tariff = convert(
        shop, {"energyratestructure": [BLOCKS], "name": name, name: 1}, network=network
    )
    values = yaml.safe_load(tariff.as_yaml())
    assert values == tariff.keys
    assert list(values["networks"]) == [network]
    assert faults_of(convert, shop, ONE_PRICE, network="a\nb")[0].source == "--network"


def test_the_command_prints_the_keys_of_the_chosen_tariff(shop):
    items = [FLAT | {"label": "a"}, ONE_PRICE | {"label": "b", "mincharge": 9}]
    file = str(shop.file("answer.json", json.dumps({"items": items})))
    done = CliRunner().invoke(app, ["tariff", file, "--network", "mains", "--label", "b"])
    assert done.exit_code == 0
    assert yaml.safe_load(done.stdout)["networks"]["mains"]["buy_price"] == 0.1
    assert done.stderr == "Not expressed: mincharge: a minimum bill, 9. It is left out.\n"
    refused = CliRunner().invoke(app, ["tariff", str(shop.file("page.json", "<html>"))])
    assert (refused.exit_code, refused.stdout) == (2, "")
    assert "line 1: is not JSON" in refused.stderr

"""A replay's comparison, its thresholds, and resuming it."""

import json
import subprocess
import sys
from datetime import timedelta
from unittest.mock import Mock

import pytest

import hubsched
from hubsched.replay.compare import Accounts
from hubsched.report.tables import comparison_rows
from hubsched.results.summary import headlines
from random_sites import random_site
from sites import START, battery, engine, faults_of, grid, load, schedule, site


@pytest.mark.parametrize(("perfect", "is_shown"), [(24_863, False), (24_000, True)])
def test_a_share_of_almost_no_possible_saving_is_not_printed(perfect, is_shown):
    costs = {"rules": {"adjusted_cost": 24_880}, "perfect": {"adjusted_cost": perfect}}
    summary = {"currency": "EUR", "gap": 0, "comparison": costs, "share_of_possible_saving": -0.85}
    assert ("Share of the possible saving" in dict(headlines(summary))) == is_shown


@pytest.mark.slow
def test_the_share_is_between_the_rules_and_perfect_forecasts(shop, browser):
    """The rules see no start coming to pay. Yesterday's prices get one of two dear spells right."""
    machines = {"engine": engine(start_cost=190)}
    values = site(machines=machines, schedule=schedule(horizon="8h"))
    history = shop.data({"buy": [1] * 3 + [0.01] * 21}, "h.csv", start=START - timedelta(1))
    prices = {"buy": [1] * 3 + [0.01] * 18 + [1] * 3}
    options = {"forecast": "naive", "history": history, "compare": True, "out": shop.folder / "o"}
    summary = shop.replay(values, prices, **options, end=START + timedelta(hours=24)).summary
    costs = {kind: own["adjusted_cost"] for kind, own in summary["comparison"].items()}
    assert costs == pytest.approx({"rules": 618, "naive": 538, "perfect": 458})
    assert [own["starts"] for own in summary["comparison"].values()] == [0, 1, 2]
    assert summary["share_of_possible_saving"] == 0.5
    assert (summary["regret"], summary["regret_share"]) == pytest.approx((80, 80 / 458), abs=1e-6)
    assert [own["regret"] for own in summary["comparison"].values()] == [160, 80, 0]
    # Seeing the whole day, the engine would idle through the cheap hours to save a start.
    assert summary["lower_bound"] == pytest.approx(349)
    assert summary["forecast_error"]["buy"]["1h"] == pytest.approx(3 * 0.99 / 24, abs=1e-6)

    page = browser.new_context(offline=True).new_page()
    page.goto((shop.folder / "o" / "report.html").as_uri())

    def last_values(title):
        chart = page.get_by_role("img", name=title)
        return chart.evaluate("chart => chart.data.map(trace => [trace.name, trace.y.at(-1)])")

    assert last_values("Cumulative saving") == [["naive", 80], ["perfect", 160]]
    assert last_values("Cost: plan against outcome") == [["planned", 1], ["outcome", 100]]
    assert page.locator("table.comparison td").all_inner_texts()[:4] == [
        "rules",
        "618",
        "618",
        "160",
    ]


def test_the_rules_sell_when_that_pays_and_a_profit_has_no_share_of_regret(shop):
    values = site(loads={}, networks=grid(sell_price="buy"), machines={"engine": engine()})
    summary = shop.replay(values, {"buy": [0.3, 0.05]}, compare=True).summary
    assert summary["comparison"]["rules"]["adjusted_cost"] == pytest.approx(-20)
    assert (summary["regret"], summary["regret_share"]) == (0, None)


def test_emptying_a_storage_saves_nothing(shop):
    values = site(storages={"battery": battery(end_soc=0)})
    summary = shop.replay(values, {"buy": [0.2] * 6}, compare=True).summary
    assert summary["operating_cost"] == pytest.approx(100)
    assert {own["adjusted_cost"] for own in summary["comparison"].values()} == {120}
    assert (summary["lower_bound"], summary["share_of_possible_saving"]) == (120, None)
    assert "save nothing over the rules" in summary["notes"][-1]


def test_shedding_demand_saves_nothing(shop):
    values = site(loads=load(), networks=grid(max_import_kw=100))
    summary = shop.replay(values, {"buy": [0.2] * 2, "load": [50, 130]}, compare=True).summary
    assert summary["comparison"]["rules"]["adjusted_cost"] == pytest.approx(0.2 * 180)


def test_money_and_unserved_energy_are_stated_apart(shop):
    """The boiler is too small, so the penalty sets the marginal cost of what the tank holds."""
    boiler = {"input": "gas", "size_kw": 80, "outputs": {"power": {"per_input": 1}}}
    values = site(networks={}, machines={"boiler": boiler}, storages={"tank": battery()})
    summary = shop.replay(values, {"buy": [1] * 8}, compare=True, out=shop.folder / "o").summary
    gas = values["fuels"]["gas"]["price"]
    assert summary["values_per_kwh"] == {"power": gas}
    own = summary["comparison"]["perfect"]
    assert (own["unserved_kwh"], own["money"]) == pytest.approx((60, 740 * gas))
    page = (shop.folder / "o" / "report.html").read_text()
    assert "60 kWh of demand goes unserved. The rules leave 60 kWh unserved." in page


def test_the_co2_price_that_steers_a_plan_counts_in_its_score(shop):
    """The engine saves 10 and then 30, and emits 40 kg an hour."""
    values = site(machines={"engine": engine()}, co2_shadow_price_per_kg=0.5)
    values["fuels"]["gas"]["co2_kg_per_kwh"] = 0.16
    summary = shop.replay(values, {"buy": [0.2, 0.4]}, compare=True).summary
    own = summary["comparison"]["perfect"]
    assert (own["operating_cost"], own["items"]["CO2 at its shadow price"]) == (30, 20)
    assert (own["adjusted_cost"], summary["lower_bound"]) == pytest.approx((50, 50))


def test_a_period_bears_its_share_of_a_charge_and_each_control_is_itemised(shop):
    """A day of January and two of February."""
    values = site(networks=grid(demand_charge_per_kw_month=31 * 28), storages={"b": battery()})
    values["schedule"] = schedule("12h", "48h")
    out, span = shop.folder / "o", {"first": START + timedelta(days=26), "minutes": 720}
    result = shop.replay(values, {"buy": [0.1] * 6}, compare=True, out=out, **span)
    for own in result.summary["comparison"].values():
        january_kw, february_kw = own["peak_import_kw"]["grid"].values()
        charge = 28 * january_kw + 2 * 31 * february_kw
        assert own["items"]["grid: demand charge"] == pytest.approx(charge)
        assert sum(own["items"].values()) == pytest.approx(own["adjusted_cost"])
        assert own["operating_cost"] > 31 * 28 * 190
        assert 0.97 * own["adjusted_cost"] < result.summary["lower_bound"] <= own["adjusted_cost"]
    assert (out / "rules_schedule.csv").read_text().count("\n") == len(result.rules) + 1 == 7
    assert shop.replay(values, {"buy": [0.1] * 6}, out=out, **span).rules is None
    assert not (out / "rules_schedule.csv").exists()


@pytest.mark.parametrize("good", ["power", "heat"])
def test_the_rules_keep_in_store_what_yesterdays_peak_needed(shop, good):
    """Noon is dear, and would empty the battery before the evening's 130 kW."""
    charged = grid(demand_charge_per_kw_month=10, expected_peak_kw=100)
    store = battery(size_kwh=200, initial_soc=1)
    values = site(
        loads=load(), networks=charged, storages={"b": store}, schedule=schedule("6h", "48h")
    )
    if good == "heat":
        heater = {"input": "power", "size_kw": 200, "outputs": {"heat": {"per_input": 1}}}
        values |= {"goods": ["power", "heat"], "machines": {"heater": heater}}
        values["loads"]["site"]["good"] = good
    columns = {"buy": [0.1, 0.1, 0.5, 0.1] * 4, "load": [50, 50, 100, 130] * 4}
    rows = shop.replay(values, columns, minutes=360, compare=True).rules
    assert rows["grid.import_kw"].max() == pytest.approx(100)
    assert rows["b.soc_kwh"].iloc[6::4].tolist() == pytest.approx([180] * 3)


def test_a_plan_that_falls_short_says_first_from_when_and_why(shop):
    values = site(loads=load(), networks=grid(max_import_kw=100))
    shop.plan(values, {"buy": [1] * 4, "load": [90, 110, 120, 190]}, out=shop.folder / "o")
    page = (shop.folder / "o" / "report.html").read_text()
    first = page.partition('<ul class="risks">')[2].partition("</li>")[0]
    assert "is unserved from 5 Jan 2026 01:00" in first
    assert "grid is at its import limit of 100 kW" in first


def test_the_rules_fill_a_tank_in_cheap_hours_and_draw_on_it_in_dear_ones(shop):
    pump = {"input": "power", "size_kw": 100, "outputs": {"heat": {"per_input": 2}}}
    values = site(
        goods=["power", "heat"],
        loads={"site": {"good": "heat", "demand_kw": 100}},
        machines={"pump": pump},
        storages={
            "tank": battery(good="heat", size_kwh=400, max_charge_kw=100, max_discharge_kw=100)
        },
    )
    summary = shop.replay(values, {"buy": [0.2, 0.1, 0.3] * 16}, compare=True).summary
    unbuffered, rules = 16 * 50 * 0.6, summary["comparison"]["rules"]
    assert summary["lower_bound"] <= rules["adjusted_cost"] < 0.75 * unbuffered


def test_the_rules_make_no_cold_that_has_nowhere_to_go(shop):
    outputs = {"heat": {"per_input": 4}, "cold": {"per_input": 3}}
    machines = {
        "recovery": {"input": "power", "size_kw": 100, "outputs": outputs},
        "boiler": {"input": "gas", "size_kw": 200, "outputs": {"heat": {"per_input": 1}}},
    }
    loads = {"h": {"good": "heat", "demand_kw": 100}, "c": {"good": "cold", "demand_kw": 30}}
    values = site(goods=["power", "heat", "cold"], loads=loads, machines=machines)
    rules = shop.replay(values, {"buy": [0.1]}, compare=True).summary["comparison"]["rules"]
    assert (rules["operating_cost"], rules["surplus_kwh"]) == (pytest.approx(1 + 2.4), 0)


@pytest.mark.parametrize("seed", range(15))
def test_no_operation_that_serves_as_much_is_below_the_bound(shop, seed):
    values, columns, minutes = random_site(seed, steps=8, machines=3, end_socs=(None, 0.5))
    values["networks"]["district"] = {"good": "heat", "buy_price": 0.153, "sell_price": -0.5}
    values["networks"]["grid"] = {"good": "power", "buy_price": "buy", "sell_price": "sell"}
    summary = shop.replay(values, columns, minutes=minutes, forecast="naive", compare=True).summary
    for own in summary["comparison"].values():
        if not own["unserved_kwh"] + own["surplus_kwh"]:
            assert summary["lower_bound"] <= own["adjusted_cost"] + 1e-4
    assert summary["comparison"]["perfect"]["unserved_kwh"] == 0


@pytest.mark.parametrize(
    ("options", "missed"),
    [
        (["--max-cost", "60", "--max-unserved-kwh", "40"], []),
        (["--max-cost", "59", "--max-unserved-kwh", "0"], ["above 59", "above 0"]),
        (["--compare", "--min-share", "0.9"], ["is not defined"]),
    ],
)
def test_a_missed_threshold_sets_the_exit_status_and_the_results_stand(shop, options, missed):
    inputs = [shop.site(site(networks=grid(max_import_kw=60))), "--data", shop.data({"buy": [1]})]
    command = [sys.executable, "-m", "hubsched", "replay", *inputs, "--out", shop.folder / "out"]
    done = subprocess.run([*command, *options], capture_output=True, text=True)
    listed = json.loads((shop.folder / "out" / "summary.json").read_text())["missed_thresholds"]
    assert (done.returncode, done.stderr.count("Missed:")) == (bool(missed), len(missed))
    assert all(words in text for words, text in zip(missed, listed, strict=True))


def test_a_missed_threshold_is_not_crowded_out_of_the_answer_by_warnings(shop):
    stores = {f"b{n}": battery(initial_soc=0, end_soc=1) for n in range(4)}
    shop.replay(site(storages=stores), {"buy": [1]}, max_cost=1, out=shop.folder / "out")
    page = (shop.folder / "out" / "report.html").read_text()
    assert page.index("above 1") < page.index("could not reach its end_soc")


def test_a_comparison_without_a_bound_says_that_it_is_unknown(shop, monkeypatch):
    monkeypatch.setattr(Accounts, "lower_bound", Mock(side_effect=MemoryError))
    summary = shop.replay(site(), {"buy": [1]}, compare=True).summary
    assert comparison_rows(summary)[-1][:3] == ["lower bound", "", "unknown"]


@pytest.mark.parametrize(
    ("options", "source"),
    [
        ({"min_share": 0.9}, "--min-share"),
        ({"max_cost": float("nan")}, "--max-cost"),
        ({"max_unserved_kwh": -1}, "--max-unserved-kwh"),
    ],
)
def test_a_threshold_that_cannot_be_checked_is_refused(shop, options, source):
    assert faults_of(shop.replay, site(), {"buy": [1]}, **options)[0].source == source


class Resumable:
    def __init__(self, shop):
        values, columns, minutes = random_site(3, steps=14, machines=3, end_socs=[None])
        values["schedule"] = schedule(f"{minutes}min", f"{5 * minutes}min", f"{2 * minutes}min")
        self.inputs = shop.site(values), shop.data(columns, minutes=minutes)
        self.out, self.windows = shop.folder / "out", []

    def run(self, stop_at=None, error=KeyboardInterrupt, **options):
        def progress(stage, done, total):
            if (stage, done) == stop_at:
                raise error
            self.windows += [(stage, done)] * (stage.startswith("Replaying") and done < total)

        self.windows = []
        options = {"forecast": "naive", "gap": 0, "progress": progress} | options
        return hubsched.replay_period(*self.inputs, self.out, **options)


@pytest.mark.parametrize("error", [KeyboardInterrupt, SystemExit])
def test_an_interrupted_replay_resumes_to_the_same_result(shop, monkeypatch, error):
    replay = Resumable(shop)
    whole = replay.run()
    if error is SystemExit:
        # As in a kill, nothing is saved on the way out.
        monkeypatch.setattr("hubsched.replay.legs.SAVE_EVERY_S", 0)
    with pytest.raises(error):
        replay.run(("Replaying windows", 4), error)
    resumed = replay.run()
    assert [done for _, done in replay.windows] == [4, 5, 6]
    assert "was resumed at" in resumed.summary["notes"].pop()
    for key in ("operating_cost", "windows", "notes"):
        assert resumed.summary[key] == pytest.approx(whole.summary[key])
    assert resumed.summary["forecast_error"] == whole.summary["forecast_error"]
    assert {path.name for path in replay.out.iterdir()} == {
        "summary.json",
        "schedule.csv",
        "report.html",
    }


@pytest.mark.parametrize("change", ["gap", "data", "damage"])
def test_it_starts_again_after_a_change_or_a_damaged_journal(shop, change):
    replay = Resumable(shop)
    with pytest.raises(KeyboardInterrupt):
        replay.run(("Replaying windows", 4))
    (journal,) = replay.out.glob(".*/*/*.npz")
    if change == "damage":
        journal.write_bytes(journal.read_bytes()[:999])
    if change == "data":
        data = replay.inputs[1]
        data.write_text(data.read_text().replace(",0.0", ",0.1", 1))
    replay.run(gap=0.001 if change == "gap" else 0)
    assert len(replay.windows) == 7
    assert journal.exists() == (change != "damage")


def test_a_comparison_does_not_repeat_the_forecasts_that_are_done(shop):
    replay, stage = Resumable(shop), "Replaying windows with perfect forecasts"
    with pytest.raises(KeyboardInterrupt):
        replay.run((stage, 5), compare=True)
    replay.run(compare=True)
    assert replay.windows == [(stage, 5), (stage, 6)]

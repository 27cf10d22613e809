"""What typical days, chords and a solver's tolerances hide must still reach the design."""

from itertools import permutations

import pytest

from sites import battery, candidate, engine, grid, load, schedule, site

RATE = {"capital_charge_rate": 0.1}
ISLAND = {"networks": {}, "loads": load(), "design": RATE}
QUICK = {"typical_days": 2, "operated_weeks": 0}


def boiler(per_input=1.0, **keys):
    return engine(size_kw=100, min_load=0.2, outputs={"power": {"per_input": per_input}}) | keys


SPARE = candidate(50, 100, 10, min_load=0, outputs={"power": {"per_input": 0.9}})


def test_the_starts_after_each_weekend_are_counted(shop):
    values = site(**ISLAND, machines={"old": boiler(start_cost=500), "spare": SPARE})
    summary = shop.design(values, {"load": ([50] * 120 + [0] * 48) * 2}, **QUICK).summary
    assert summary["sizes"]["spare"] == pytest.approx(50 / 0.9)
    year_kwh = 12_000 * 365 / 14
    assert summary["full_year"]["total_annual_cost"] == pytest.approx((50 + 0.04 * year_kwh) / 0.9)


@pytest.mark.parametrize(("last_kw", "cautions"), [(50, 1), (0, 0)])
def test_a_start_that_only_the_beginning_of_short_data_causes_is_named(shop, last_kw, cautions):
    values = site(**ISLAND, machines={"old": boiler(start_cost=2)})
    findings = shop.design(values, {"load": [50] * 23 + [last_kw]}).summary["findings"]
    texts = [finding["text"] for finding in findings if finding["kind"] == "first_start"]
    assert ["start costs 730 too much" in text for text in texts] == [True] * cautions


def test_starts_that_no_plant_avoids_are_part_of_the_cost_on_typical_days(shop):
    values = site(**ISLAND, machines={"old": boiler(start_cost=500)})
    summary = shop.design(values, {"load": ([50] * 120 + [0] * 48) * 2}, **QUICK).summary
    assert summary["operating_cost"] == pytest.approx(2 * 500 + 0.04 * 12_000)
    assert summary["full_year"]["operating_cost"] == pytest.approx(summary["operating_cost"])
    assert any("hide starts of old" in note for note in summary["notes"])


@pytest.mark.parametrize(
    ("remedy", "size"),
    [
        ({"machines": {"spare": SPARE}}, 50 / 0.9),
        (
            {
                "storages": {
                    "tank": battery(
                        size_kwh={"min": 1, "max": 500},
                        investment={"points": [[0, 0], [500, 5000]]},
                    )
                }
            },
            100,
        ),
    ],
    ids=["a machine", "a storage"],
)
def test_a_rest_after_a_run_of_days_is_covered(shop, remedy, size):
    values = site(**ISLAND) | remedy
    values["machines"] = values.get("machines", {}) | {"old": boiler(max_up="48h", min_down="2h")}
    summary = shop.design(values, {"load": [50] * 24 * 7}, **QUICK).summary
    assert summary["full_year"]["unserved_kwh"] == 0
    assert [summary["sizes"][name] for name in summary["built"]] == pytest.approx([size])


def capped(cap_kg, **machines):
    fuels = {"gas": {"price": 0.05, "co2_kg_per_kwh": 0.2}}
    design = RATE | {"max_co2_kg_per_year": cap_kg}
    return site(fuels=fuels, loads=load(), machines=machines, design=design)


def test_the_check_meets_a_cap_at_whose_price_two_sources_tie(shop):
    values = capped(87_600, old=boiler(min_load=0))
    columns = {"load": [100] * 24 * 10, "buy": [0.1] * 24 * 10}
    year = shop.design(values, columns, **QUICK).summary["full_year"]
    assert year["annual_co2_kg"] == pytest.approx(87_600)
    assert year["total_annual_cost"] == pytest.approx(438_000 * (0.05 + 0.1))


def test_emissions_that_the_typical_days_understate_get_a_cleaner_plant(shop):
    values = capped(1752 * 112, old=boiler(size_kw=200, min_load=0)) | {"networks": {}}
    values["fuels"]["wood"] = {"price": 0.1}
    values["machines"]["clean"] = SPARE | {"input": "wood"}
    # The typical days have a mean of 110 kW, and the data one of 115.
    columns = {"load": [kw for kw in (100, 100, 100, 130, 160, 100) for _ in range(24)]}
    summary = shop.design(values, columns, typical_days=1).summary
    assert summary["built"] == ["clean"]
    assert summary["full_year"]["annual_co2_kg"] <= 1752 * 112 + 1


@pytest.mark.parametrize("order", [*permutations(["main", "small", "big"])], ids="-".join)
def test_the_larger_of_two_exclusive_machines_counts_as_firm(shop, order):
    sizes = {"main": 100, "small": 10, "big": 100}
    machines = {name: boiler(size_kw=sizes[name], min_load=0) for name in order}
    values = site(**ISLAND, machines=machines | {"spare": SPARE}, exclusive=[["small", "big"]])
    values["design"] = RATE | {"largest_unit_out": ["power"]}
    assert shop.design(values, {"load": [100]}).summary["built"] == []


@pytest.mark.parametrize("full", [False, True])
@pytest.mark.parametrize("cheaper", ["first", "second"])
def test_either_of_two_exclusive_candidates_can_be_the_firm_one(shop, cheaper, full):
    def standby(name):
        price = 1 if name == cheaper else 2
        return candidate(10, 200, price, min_load=0, outputs={"power": {"per_input": 0.5}})

    machines = {"main": boiler(min_load=0), "first": standby("first"), "second": standby("second")}
    values = site(**ISLAND, machines=machines, exclusive=[["first", "second"]])
    values["design"] = RATE | {"largest_unit_out": ["power"]}
    summary = shop.design(values, {"load": [80]}, full=full).summary
    assert summary["sizes"] == pytest.approx({"main": 100, cheaper: 160})


def shifting(most_kwh):
    points = [[1, 20_100], [most_kwh, 20_000 + 100 * most_kwh]]
    store = {
        "good": "power",
        "size_kwh": {"min": 1, "max": most_kwh},
        "investment": {"points": points},
    }
    return site(loads=load(10), storages={"battery": store}, design=RATE, schedule=schedule("6h"))


@pytest.mark.parametrize("full", [False, True])
@pytest.mark.parametrize("most_kwh", [1000, 10**9])
def test_a_battery_is_sized_from_empty_to_empty_whatever_its_greatest_size(shop, most_kwh, full):
    columns = {"buy": [0.1, 0.1, 0.3, 0.3]}
    summary = shop.design(shifting(most_kwh), columns, minutes=360, full=full).summary
    assert summary["sizes"] == pytest.approx({"battery": 120})
    assert summary["total_annual_cost"] == pytest.approx(8760 + 3200)
    assert any("were not searched" in note for note in summary["notes"]) == (most_kwh > 1000)


def test_a_unit_that_pays_at_any_size_is_built_to_its_greatest(shop):
    values = shifting(10**6) | {"networks": grid(sell_price="buy")}
    summary = shop.design(values, {"buy": [0.1, 0.1, 0.3, 0.3]}, minutes=360).summary
    assert summary["sizes"] == pytest.approx({"battery": 10**6})


@pytest.mark.parametrize("options", [{}, {"full": True}, {"typical_days": 1}], ids=str)
@pytest.mark.parametrize("exponent", [0.4, 0.7])
@pytest.mark.parametrize("load_kw", [80, 123])
def test_a_unit_costs_what_its_law_says_and_the_gap_is_proven(shop, load_kw, exponent, options):
    law = {"cost": 220_000, "at_size": 200, "exponent": exponent}
    machine = engine(size_kw={"min": 20, "max": 2000}, investment=law, min_load=0)
    values = site(loads=load(load_kw), machines={"engine": machine}, design=RATE)
    summary = shop.design(values, {"buy": [0.3] * 48}, **options).summary
    assert summary["investment"] == pytest.approx(220_000 * (load_kw / 80) ** exponent)
    assert summary["gap"] < 1e-5


def test_a_plant_that_pays_only_on_a_chord_is_not_built(shop):
    law = {"cost": 220_000, "at_size": 200, "exponent": 0.7}
    machine = engine(size_kw={"min": 20, "max": 2000}, investment=law, min_load=0)
    values = site(loads=load(80), machines={"engine": machine}, design=RATE)
    # It would save 21,024 a year, for a charge of 22,000.
    assert shop.design(values, {"buy": [0.13]}).summary["built"] == []


def test_a_margin_that_only_a_full_storage_meets_gets_no_tick(shop):
    values = site(**ISLAND, machines={"old": boiler(min_load=0)}, storages={"tank": battery()})
    findings = shop.design(values, {"load": [20, 20, 20, 94]}).summary["findings"]
    verdicts = {f["severity"]: f["text"] for f in findings if f["kind"] == "more_demand"}
    assert verdicts["clear"] == "All demand is served, even if it is 5 % higher."
    assert (
        "20 % more demand, but that is shown only for operation with perfect" in verdicts["caveat"]
    )

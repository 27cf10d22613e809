"""A design of a plant.yaml appraises that plant against its reference, and chooses nothing."""

import numpy as np
import pytest
import yaml

import hubsched
from heat_sites import (
    STUDY,
    TWO_HOURS,
    appraised,
    boiler,
    findings,
    heat_pump,
    heated,
    maker,
    present_value,
    priced,
)
from sites import faults_of

UP_TO_200 = {"min": 10, "max": 200}


def plant_values(shop, folder="out"):
    return yaml.safe_load((shop.folder / folder / "plant.yaml").read_text())


def edit_plant(shop, change):
    change(values := plant_values(shop))
    shop.file("out/plant.yaml", yaml.safe_dump(values))


def rich_site(design):
    """The reference has a unit and a column of its own, and another size of the boiler."""
    machines = {
        "boiler": boiler(kw=UP_TO_200, yearly_cost_per_kw=2, **priced(9000)),
        "small": maker("gas", 0.95, {"one_of": [30]}, available="is_up", **priced(20_000)),
        "pump": heat_pump(rated_output_kw={"one_of": [50]}, max_units=2, lifetime_years=15),
    }
    tank = {"good": "heat", "size_kwh": {"min": 1, "max": 10}, **priced(100)}
    pv = {"good": "power", "kwp": {"max": 9}, "yield_kw_per_kwp": 0.2, "investment_per_kwp": 900}
    gas = {"of": ["small.input_kw", "boiler.input_kw"], "period": "day", "max": 9000}
    sections = {"storages": {"tank": tank}, "renewables": {"pv": pv}, "budgets": {"gas_use": gas}}
    return heated(machines, design=design, forecast={"known_ahead": ["load"]}, **sections)


RICH_DATA = {"load": [100] * 47 + [140], "is_up": [1] * 48}


@pytest.mark.parametrize(
    ("design", "days"),
    [
        (STUDY | {"escalation": {"gas": 0.02}}, None),
        (STUDY | {"escalation": {"gas": 0.02}}, 1),
        ({"interest_rate": 0.05, "lifetime_years": 20}, None),
        ({"interest_rate": 0.05, "capital_charge_rate": 0.1}, None),
    ],
)
def test_the_same_data_give_the_same_case_and_the_same_plant_file(shop, design, days):
    out = shop.folder / "out"
    first = shop.design(rich_site(design), RICH_DATA, out=out, typical_days=days).summary
    assert "small" in first["reference"]["sizes"].keys() - first["sizes"].keys()
    again = appraised(shop, typical_days=days)
    assert (again["sizes"], again["investment"]) == (
        first["sizes"],
        pytest.approx(first["investment"]),
    )
    for key in ("sizes", "investment", "annual_saving", "annual_co2_kg", "net_present_value"):
        assert again["reference"][key] == pytest.approx(first["reference"][key], rel=1e-6)
    values = [summary.get("finance", {}).get("net_present_value", 0) for summary in (first, again)]
    assert values[1] == pytest.approx(values[0], rel=1e-6)
    assert plant_values(shop, "out_again") == plant_values(shop)


def test_only_an_appraisal_needs_the_columns_of_the_reference(shop):
    shop.design(rich_site(STUDY), RICH_DATA, out=shop.folder / "out")
    plant, data = shop.folder / "out" / "plant.yaml", shop.data(TWO_HOURS, "operation.csv")
    assert hubsched.check_inputs(plant, data) == []
    assert hubsched.replay_period(plant, data).summary["unserved_kwh"] == 0
    (fault,) = faults_of(appraised, shop, data="operation.csv")
    assert "reference_plant" in str(fault)
    assert "is_up" in plant.read_text().splitlines()[fault.line - 1]


def test_another_year_changes_the_saving_and_not_the_plant(shop):
    shop.design(heated(), TWO_HOURS, out=shop.folder / "out")
    shop.data({"load": [10, 10]}, "mild.csv")
    summary = appraised(shop, data="mild.csv")
    assert summary["finance"]["net_present_value"] == pytest.approx(present_value(3504) - 100_000)
    assert summary["finance"]["discounted_payback_years"] is None
    assert "poor_return" in findings(summary)


def given(plant_kw, reference_kw):
    reference = {"machines": {"pump": None, "boiler": boiler(kw=reference_kw)}}
    design = STUDY | {"escalation": {"gas": 0.02}, "reference_plant": reference}
    return heated({"pump": maker("power", 3, plant_kw, paid=100_000)}, design=design)


@pytest.mark.parametrize(
    ("plant_kw", "reference_kw", "served_kw"), [(110, 100, 75.5), (100, 110, 75), (100, 100, 75)]
)
def test_a_higher_peak_leaves_a_case_in_which_shedding_saves_nothing(
    shop, plant_kw, reference_kw, served_kw
):
    out = shop.folder / "out"
    summary = shop.design(given(plant_kw, reference_kw), {"load": [101, 50]}, out=out).summary
    value = 8760 * served_kw * (present_value(0.1, 0.02) - present_value(0.06)) - 100_000
    for figures in (summary["finance"], summary["reference"]):
        assert figures["net_present_value"] == pytest.approx(value)
    assert summary["reference"]["annual_saving"] == pytest.approx(8760 * served_kw * 0.04)
    assert ("unserved_charged" in findings(summary)) == (plant_kw != reference_kw)


def test_a_given_reference_that_is_far_too_small_gives_no_case(shop):
    summary = shop.design(given(90, 50), TWO_HOURS).summary
    assert "finance" not in summary
    assert "Enlarge a unit" in findings(summary)["no_plant_serves"]["text"]


def test_a_given_reference_without_a_unit_that_has_life_left_gets_a_caution(shop):
    values = given(100, 100)
    values["machines"]["old"] = maker("power", 3, remaining_years=5, **priced(1000))
    values["design"]["reference_plant"]["machines"]["old"] = None
    assert "reference_gives_up" in findings(shop.design(values, TWO_HOURS).summary)


@pytest.mark.slow
def test_a_study_appraises_the_plant_under_other_prices(shop):
    design = STUDY | {"escalation": {"co2": 0.02}}
    shop.design(heated(design=design), TWO_HOURS, out=shop.folder / "out")
    plant, data = shop.folder / "out" / "plant.yaml", shop.folder / "data.csv"
    table = hubsched.run_study(plant, data, shop.folder / "study", vary={"fuels.gas.price": [0.01]})
    assert table["finance.net_present_value"].tolist() == pytest.approx([-100_000])
    assert "Saving a year" not in (shop.folder / "study" / "study.html").read_text()


def test_a_unit_that_the_plant_kept_is_not_given_up_later(shop):
    machines = {"boiler": boiler(remaining_years=5, **priced(4000)), "heat_pump": heat_pump()}
    shop.design(heated(machines), {"load": [100, 150]}, out=shop.folder / "out")
    shop.data(TWO_HOURS, "mild.csv")
    assert list(appraised(shop, data="mild.csv")["sizes"]) == ["boiler", "heat_pump"]


def test_a_reference_keeps_a_unit_that_the_plant_gave_up_and_a_mode_is_not_paid_for(shop):
    defrost = {"mode_of": "heat_pump", "input": "power", "outputs": {"heat": {"efficiency": 1}}}
    machines = {"boiler": boiler(remaining_years=5, **priced(4000)), "heat_pump": heat_pump()}
    values = heated(
        machines | {"defrost": defrost}, design={"interest_rate": 0.05, "lifetime_years": 25}
    )
    first = shop.design(values, TWO_HOURS, out=shop.folder / "out").summary
    assert list(first["sizes"]) == ["heat_pump", "defrost"]
    assert appraised(shop)["finance"]["net_present_value"] == pytest.approx(
        first["finance"]["net_present_value"]
    )


def test_a_plant_that_is_its_reference_or_has_none_stays_so(shop):
    shop.design(heated(gas=0.01), TWO_HOURS, out=shop.folder / "out")
    assert appraised(shop)["finance"]["net_present_value"] == 0
    shop.design(
        heated(design=STUDY | {"reference": ["heat_pump"]}), TWO_HOURS, out=shop.folder / "out"
    )
    assert "reference" not in appraised(shop)


def test_a_plant_can_be_given_by_hand(shop):
    machines = {"boiler": boiler(), "heat_pump": maker("power", 3, paid=900_000, grant=0.5)}
    summary = shop.design(heated(machines), TWO_HOURS).summary
    assert summary["finance"]["net_present_value"] == pytest.approx(present_value(35_040) - 450_000)


def test_a_candidate_that_is_added_to_a_given_plant_is_no_part_of_its_reference(shop):
    shop.design(heated(), TWO_HOURS, out=shop.folder / "out")
    better = maker("gas", 1, {"one_of": [100]}, **priced(1))
    edit_plant(shop, lambda values: values["machines"].update(better=better))
    assert list(appraised(shop)["reference"]["sizes"]) == ["boiler"]


def test_a_misspelt_unit_does_not_stay_in_the_reference(shop):
    shop.design(heated(), TWO_HOURS, out=shop.folder / "out")
    edit_plant(shop, lambda v: v["design"].update(reference_plant={"machines": {"heatpump": None}}))
    (fault,) = faults_of(appraised, shop)
    assert (fault.key, "heat_pump" in fault.remedy) == (
        "design.reference_plant.machines.heatpump",
        True,
    )


def test_a_given_plant_keeps_its_co2_cap_if_it_can_and_else_serves_the_demand(shop):
    pump = heat_pump(rated_output_kw=UP_TO_200)
    design = STUDY | {"max_co2_kg_per_year": 109_500}
    values = heated({"boiler": boiler(kw=200), "heat_pump": pump}, 0.045, design)
    first = shop.design(values, TWO_HOURS, out=shop.folder / "out").summary
    assert first["investment"] == pytest.approx(50_000)
    assert appraised(shop)["finance"]["net_present_value"] == pytest.approx(
        first["finance"]["net_present_value"]
    )
    shop.data({"load": [150, 150]}, "harsh.csv")
    harsh = appraised(shop, data="harsh.csv")
    assert (harsh["unserved_kwh"], findings(harsh)["co2_cap"]["severity"]) == (0, "warning")
    assert harsh["operating_cost"] == pytest.approx(2 * np.dot([50, 100], [0.06, 0.05]))
    assert plant_values(shop, "out_again") == plant_values(shop)

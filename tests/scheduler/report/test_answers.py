"""What the first screen says in the cases where a figure would mislead."""

from datetime import timedelta

import pytest

from hubsched.report import digits
from hubsched.report.design_answer import investment_case
from hubsched.report.figure import wrapped
from hubsched.report.operation_answer import saving_case
from hubsched.report.risks import risks


def test_figures_have_the_digits_that_a_reader_can_use():
    values = 205.13, 1_234_567, 999.7, 0.04567, -1e-9
    assert [*map(digits.rough, values)] == ["205", "1,230,000", "1,000", "0.0457", "0"]
    assert [*map(digits.whole, values)] == ["205", "1,234,567", "1,000", "0.05", "0"]
    money = [digits.money(value, "EUR") for value in (999_700, -2_345_678_901, 12.5)]
    assert money == ["1 million EUR", "-2.35 billion EUR", "12.50 EUR"]
    assert wrapped("heat_recovery_chiller<b>", 15) == "heat_recovery_<br>chiller&lt;b&gt;"


@pytest.mark.parametrize(
    ("rules", "own", "perfect", "verdict", "has_share"),
    [
        (1000, 900, 800, "saves 100 EUR (10 %) against", True),
        (1000, 1050, 800, "costs 50 EUR (5.0 %) more than", False),
        (1000, 999.9, 999.8, "costs about as much as", False),
        (2, -98, -198, "saves 100 EUR against", True),
    ],
)
def test_no_percentage_is_of_almost_nothing(rules, own, perfect, verdict, has_share):
    costs = {"rules": rules, "learned": own, "perfect": perfect}
    comparison = {kind: {"adjusted_cost": cost} for kind, cost in costs.items()}
    summary = {"currency": "EUR", "forecast": "learned", "comparison": comparison}
    text, figures = saving_case(summary, spent=1000)
    assert text == f"{verdict} rule-based control"
    assert [figure.value for figure in figures[1:]] == ["50 %"] * has_share


@pytest.mark.parametrize(
    ("reference", "words", "last_figure"),
    [
        ({}, "saves 200 EUR a year and pays back in 2.5 years", "2.5 years"),
        ({"extra_investment": -5}, "costs no more to build", "at once"),
        ({"annual_saving": -20, "extra_investment": -400}, "20 EUR a year more to run", "none"),
        ({"annual_saving": 1e-6}, "then costs 900 EUR a year", "none"),
        (
            {"payback_years": None, "net_present_value": None, "unserved_kwh": 7},
            "then costs 900 EUR a year",
            "unknown",
        ),
    ],
)
def test_a_design_claims_only_a_payback_that_it_has(reference, words, last_figure):
    usual = {"investment": 100, "extra_investment": 500, "annual_saving": 200, "payback_years": 2.5}
    summary = {"currency": "EUR", "investment": 600, "total_annual_cost": 900, "unserved_kwh": 0}
    summary["reference"] = usual | {"net_present_value": 1, "unserved_kwh": 0} | reference
    text, figures = investment_case(summary)
    assert (words in text, figures[-1].value) == (True, last_figure)


@pytest.mark.parametrize(("out_kwh", "count"), [(70.0004, 0), (71, 1)])
def test_what_goes_unserved_anyway_is_not_blamed_on_a_machine_that_is_out(out_kwh, count):
    test = {"demand_margin": 0, "machine_out": "boiler", "unserved_kwh": {"heat": out_kwh}}
    summary = {"command": "design", "warnings": [], "unserved_kwh": 70, "stress_tests": [test]}
    expected = [("caution", "No N-1 reserve: demand goes unserved with boiler out.")]
    assert risks(summary, timedelta(365)) == expected[:count]


def test_a_stress_test_without_a_result_is_no_reassurance():
    tests = [(0.05, None, {"heat": 0}), (0.1, None, {"heat": 12_345}), (0, "boiler", None)]
    keys = "demand_margin", "machine_out", "unserved_kwh"
    summary = {"command": "design", "warnings": ["Late."], "unserved_kwh": 0}
    summary["stress_tests"] = [dict(zip(keys, test, strict=True)) for test in tests]
    assert risks(summary, timedelta(365)) == [
        ("warning", "Late."),
        ("caution", "With 10 % more demand, 12.3 MWh of heat would go unserved."),
        (
            "caution",
            "The reserve is not fully known: 1 of 3 stress tests found no schedule in time.",
        ),
        ("clear", "All demand is served, even if it is 5 % higher."),
    ]

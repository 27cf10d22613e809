"""What the first screen says in the cases where a figure would mislead."""

import pytest

from hubsched.report.figure import wrapped
from hubsched.report.investment_case import investment_case
from hubsched.report.operation_answer import saving_case
from hubsched.results import digits
from hubsched.results.summary import headlines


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
        (2, 1.75, 1.5, "costs about as much as", False),
    ],
)
def test_no_percentage_is_of_almost_nothing(rules, own, perfect, verdict, has_share):
    costs = {"rules": rules, "learned": own, "perfect": perfect}
    comparison = {kind: {"adjusted_cost": cost} for kind, cost in costs.items()}
    summary = {"currency": "EUR", "forecast": "learned", "comparison": comparison}
    summary["bill"] = {
        "2026-01": {"grid: import": 1000, "grid: export": min(own - 1000, 0), "total": own}
    }
    text, figures = saving_case(summary)
    assert text == f"{verdict} rule-based control"
    assert [figure.value for figure in figures[1:]] == (["50 %"] if has_share else [])
    on_the_terminal = dict(headlines(summary | {"gap": 0, "share_of_possible_saving": 0.5}))
    assert ("Share of the possible saving" in on_the_terminal) == (rules - perfect > 1)


@pytest.mark.parametrize(
    ("reference", "words", "payback"),
    [
        ({}, "saves 200 EUR a year and pays back in 2.5 years", "2.5 years"),
        ({"extra_investment": -5, "payback_years": 0}, "costs no more to build", "at once"),
        (
            {"annual_saving": -20, "payback_years": None, "serves_as_well": True},
            "20 EUR more a year to run",
            "none",
        ),
        ({"annual_saving": 1e-6}, "then costs 900 EUR a year", "none"),
        ({"serves_as_well": False}, "then costs 900 EUR a year", "unknown"),
        (
            {"payback_years": None, "net_present_value": None, "unserved_kwh": 7},
            "then costs 900 EUR a year",
            "unknown",
        ),
    ],
)
def test_a_design_claims_only_a_payback_that_it_has(reference, words, payback):
    usual = {"investment": 100, "extra_investment": 500, "annual_saving": 200, "payback_years": 2.5}
    summary = {"currency": "EUR", "investment": 600, "total_annual_cost": 900, "unserved_kwh": 0}
    summary["reference"] = usual | {"net_present_value": None, "unserved_kwh": 0} | reference
    text, figures = investment_case(summary)
    assert (words in text, next(f.value for f in figures if f.label == "Payback")) == (
        True,
        payback,
    )

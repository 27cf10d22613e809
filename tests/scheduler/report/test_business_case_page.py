"""What the pages, the terminal and a study's table make of a summary's business case."""

from types import SimpleNamespace

import pytest
from business import designed, heat_site

from hubsched.report import business_case
from hubsched.report.investment_case import investment_case
from hubsched.report.study_case import DoneCase
from hubsched.report.study_choice import choice_headline
from hubsched.results.data_span import every_step, scaled_from, within_data
from hubsched.results.summary import headlines
from hubsched.study.table import study_table
from sites import Workshop

WEEK = {"start": "2026-01-05T00:00:00+00:00", "end": "2026-01-12T00:00:00+00:00"}
OPERATED = {
    "forecast": "learned",
    "weeks": [
        WEEK | {"kind": "hardest", "demand_margin": 0.15, "unserved_kwh": 12, "extra_cost": None},
        WEEK | {"kind": "sample", "demand_margin": 0, "unserved_kwh": 0, "extra_cost": 120},
    ],
    "unserved_kwh": {"heat": 12},
    "annual_extra_cost": 6040,
    "reference_annual_extra_cost": 1000,
    "annual_saving": 30_000,
    "annual_saving_error": 700,
    "net_present_value": 250_890,
}


@pytest.fixture(scope="module")
def summary(tmp_path_factory):
    return designed(Workshop(tmp_path_factory.mktemp("case")), heat_site())


def test_the_saving_as_operated_stands_beside_that_with_foresight(summary):
    summary = summary | {"as_operated": OPERATED}
    text, figures = investment_case(summary)
    assert "saves 35,000 EUR a year (30,000 EUR as operated), and gains 314,000 EUR" in text
    assert figures[1:3] == [
        ("Saving a year", "35,000 EUR", "with foresight"),
        ("Saving as operated", "30,000 EUR", "± 700 EUR"),
    ]
    case = business_case.of(summary)
    assert case["operated"][1] == ["Saving a year, EUR", "35,000", "30,000 ± 700"]
    assert [row[3:] for row in case["weeks"][1:]] == [
        ["15 % higher", "12 kWh", ""],
        ["as in the data", "0 kWh", "120"],
    ]
    on_the_terminal = dict(headlines(summary))
    assert on_the_terminal["Saving a year as operated"] == "30,000 EUR"
    assert on_the_terminal["Rate of return"] == "34.61 %"
    lost = summary | {"as_operated": OPERATED | {"annual_saving": -500}}
    assert "(as operated, it costs 500 EUR more)" in investment_case(lost)[0]


def test_the_only_present_value_is_that_of_the_cash_flow(summary):
    summary = summary | {"reference": summary["reference"] | {"net_present_value": 1234}}
    shown = investment_case(summary), business_case.of(summary)["figures"], headlines(summary)
    assert not any("1,23" in str(figures) for figures in shown)
    assert dict(headlines(summary))["Net present value"] == "313,700 EUR"


def test_a_plant_that_emits_more_says_so_beside_its_money(summary):
    summary = summary | {"annual_co2_kg": 200_000}
    assert investment_case(summary)[1][-1] == ("CO2 a year", "200 t", "24.8 t above the reference")
    assert dict(headlines(summary))["CO2 a year above the reference"] == "24,800 kg"


def test_a_study_has_the_measures_and_not_the_years_or_months(summary):
    case = SimpleNamespace(name="case", site="site.yaml", values={})
    table = study_table([case], [summary | {"as_operated": OPERATED}])
    assert {"finance.net_present_value", "as_operated.annual_saving"} <= set(table)
    assert list(table.filter(regex="cash_flow|running|purchases|sensitivity|weeks|bill")) == []


@pytest.mark.parametrize(
    ("plants", "said"),
    [
        (["a", "b", "a", "b"], "it has a only with y = 1; b only with y = 2."),
        (["ab", "", "", "ab"], "it has a and b only in cases 1 and 4."),
        (["a", "b", "c", "d"], "The choice of 4 units changes from case to case."),
        (["a"] * 4, "Every case builds the same: a."),
    ],
)
def test_a_study_names_the_key_that_decides(summary, plants, said):
    cases = []
    for number, units in enumerate(plants):
        plant = {"ratings": dict.fromkeys(units, ""), "sizes": dict.fromkeys(units, 1)}
        values = {"x": str(1 + number // 2), "y": str(1 + number % 2)}
        cases.append(DoneCase(number + 1, "", values, summary | plant | {"built": [*units]}))
    assert said in choice_headline(cases)


def test_a_study_gives_the_span_of_a_number_in_which_a_unit_is_chosen(summary):
    cases = []
    for number, (price, units) in enumerate({"10": "c", "1": "a", "2": "ab", "3": "bc"}.items(), 1):
        plant = {"ratings": dict.fromkeys(units, "")}
        cases.append(DoneCase(number, "", {"x": price}, summary | plant))
    said = "c only with x from 3 on; a only with x up to 2; b only with x from 2 to 3."
    assert said in choice_headline(cases)


@pytest.mark.parametrize(
    ("end", "is_checked", "words"),
    [
        ("2026-01-01", True, ["full year", "in the year", ""]),
        ("2025-12-01", True, ["all 334 days", "in 334 days", "scaled from 334 days"]),
        ("2027-01-01", True, ["all 730 days", "in 730 days", "scaled from 730 days"]),
        ("2025-03-01", False, ["all 59 days", "in 59 days", "from the typical days of 59 days"]),
    ],
)
def test_only_a_year_is_called_a_year(end, is_checked, words):
    summary = {"start": "2025-01-01", "end": end, "days": {}, "full_year": is_checked or None}
    assert [name(summary) for name in (every_step, within_data, scaled_from)] == words

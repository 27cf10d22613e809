"""The manual's worked examples give their stated cost in every command."""

import re
from pathlib import Path

import pytest

import hubsched
from hubsched.inputs.site_file.yaml_tree import parse_tree
from hubsched.parsing.faults import Findings

PAGE = (Path(__file__).parents[2] / "docs/how-to/examples.md").read_text(encoding="utf-8")
INTRO, *PARTS = PAGE.split("\n## ")
EXAMPLES = {part.partition("\n")[0]: part for part in PARTS}
WORKED = [title for title, text in EXAMPLES.items() if "```yaml" in text]


def block(text, kind):
    return re.search(f"```{kind}\n(.*?)```", text, re.DOTALL)[1]


def merged(base, more):
    if not isinstance(base, dict):
        return more
    return base | {key: merged(base.get(key), value) for key, value in more.items()}


def example(title):
    """The site, the data and the cost."""
    text = EXAMPLES[title]
    base, more = (parse_tree(block(t, "yaml"), "", Findings()).values for t in (INTRO, text))
    listed = re.findall(r"`(\w+)` = ((?:-?[0-9.]+,\s)*-?[0-9.]*[0-9])", text)
    columns = {name: [float(value) for value in values.split(",")] for name, values in listed}
    return merged(base, more), columns, float(re.search(r"\*\*([0-9.]+)\*\*", text)[1])


# A design's two hours get only their share of a month's charge, and of a year's subsidy.
OF_A_DESIGN = {
    "A demand charge": 80 + 1400 * 2 / 744,
    "A subsidy with capped hours": 14 - 0.07 * 100 * 2 / 8760,
}


@pytest.mark.parametrize("title", WORKED)
@pytest.mark.parametrize("command", ["plan", "replay", "design"])
def test_an_example_costs_what_the_manual_says(shop, title, command):
    values, columns, cost = example(title)
    cost = OF_A_DESIGN.get(title, cost) if command == "design" else cost
    assert getattr(shop, command)(values, columns).summary["operating_cost"] == pytest.approx(cost)


@pytest.mark.parametrize("title", WORKED)
def test_the_daemon_plans_an_example_alike(desk, title):
    values, columns, cost = example(title)
    values["schedule"]["horizon"] = f"{len(columns['load'])}h"
    plan = desk(values, columns).cycle().view("plan_view")
    assert (plan["source"], plan["operating_cost"]) == ("optimal", pytest.approx(cost))


def test_every_command_explains_the_shortfall_as_the_manual_does(shop, desk):
    values, columns, _ = example("Explanations")
    sentence = " ".join(re.findall("^> (.*)", EXAMPLES["Explanations"], re.MULTILINE))
    for result in (run(values, columns) for run in (shop.plan, shop.replay, shop.design)):
        assert result.summary["shortfalls"] == [sentence]
        assert list(result.schedule["power.marginal_cost_per_kwh"]) == pytest.approx([0.1, 0.2, 10])
    daemon = desk(values, columns).cycle()
    assert daemon.planned("power.marginal_cost_per_kwh")[:3] == pytest.approx([0.1, 0.2, 10])
    assert daemon.alarms("unserved")[0].endswith(sentence.partition(": ")[2])


def test_the_family_of_the_manual_fits_within_three_percent(shop):
    points = shop.file("family.csv", block(EXAMPLES["A product family"], "csv"))
    fit = hubsched.fit_outputs(points)["power"]
    assert fit.coefficients["offset_kw"] < 0
    assert 0 < max(abs(point["error"]) for point in fit.points) < 0.03

"""The reports in a real browser. They share one module, since each module starts its own."""

import re
from datetime import timedelta
from types import SimpleNamespace

import pytest
from business import designed, heat_site
from typer.testing import CliRunner

from hubsched.cli.commands import app
from hubsched.report.study import render_study
from hubsched.results.summary import headlines
from hubsched.study.table import study_table
from meter_files import one_load, plain
from sites import START, battery, candidate, engine, grid, load, schedule, site


@pytest.fixture
def open_report(reader, shop):
    return lambda: reader.open(shop.folder / "report.html")


def cells(page, kind):
    return page.locator(f"table.{kind} td").all_inner_texts()


def traces(page, title):
    chart = page.get_by_role("img", name=title)
    return chart.evaluate("chart => Object.fromEntries(chart.data.map(t => [t.name, t.y]))")


def test_a_design_shows_its_plant_costs_and_operation(shop, open_report):
    points = {"points": [[100, 1000], [250, 2500]]}
    values = site(
        networks=grid(sell_price=0.01),
        machines={"engine": engine(size_kw={"min": 100, "max": 250}, investment=points)},
        storages={"battery": battery(initial_soc=0.5)},
        design={"capital_charge_rate": 0.1},
    )
    shop.design(values, {"buy": [0.02, 0.9]}, out=shop.folder)
    page = open_report()
    assert cells(page, "plant")[:3] == ["engine", "50 kW power", "125 kW input"]
    assert cells(page, "plant")[5:7] == ["battery", "200 kWh power, 50 kW"]
    assert cells(page, "costs")[-5:] == ["Total", "125", "21,900", "13,140", "35,165"]
    assert cells(page, "bill") == ["2026-01 (2 hours)", "5", "3", "8"]
    items = " ".join(page.inner_text(".items dl").split())
    assert items == "Fuel 21,900 Import 13,100 Capital 125 Total 35,200"
    assert page.locator(".box b").all_inner_texts() == ["grid", "battery", "engine", "power demand"]
    wires = page.locator(".wire").evaluate_all("all => all.map(w => `${w.title}: ${w.className}`)")
    assert wires == [
        "power: wire left gives takes",
        "power: wire right gives takes",
        "gas: wire left takes",
        "power: wire left gives",
        "power: wire right takes",
    ]
    assert traces(page, "Dispatch of power") == {
        "engine": [0, 50, 50],
        "battery discharge": [0, 50, 50],
        "battery charge": [-50, 0, 0],
        "grid import": [150, 0, 0],
        "demand": [100, 100, 100],
    }
    assert traces(page, "Storage levels") == {"battery": [75, 50, 50]}
    assert list(traces(page, "Prices")) == ["grid buy", "grid sell", "gas"]
    assert traces(page, "Machines on")["engine"] == [0, 0.4, 0.4]


def test_a_plan_answers_first_and_zooming_one_chart_zooms_the_others(shop, open_report, reader):
    shop.plan(site(), {"buy": [0.1] * 24}, out=shop.folder)
    page = open_report()
    reader.assert_answers_first("The plan for 24 hours costs 240 EUR.", "All demand is served.")
    reader.resize(1400)
    page.get_by_role("link", name="Operation").click()
    box = page.locator(".timed").first.bounding_box()
    page.mouse.move(box["x"] + 300, box["y"] + 100)
    page.mouse.down()
    page.mouse.move(box["x"] + 500, box["y"] + 100, steps=5)
    page.mouse.up()
    ranges = "[...document.querySelectorAll('.timed')].map(chart => chart.layout.xaxis.range[0])"
    page.wait_for_function(f"{ranges}[1] > '2026-01-05 01'")
    assert len(set(page.evaluate(ranges))) == 1
    page.get_by_role("button", name="grid import").click()
    assert page.locator(".timed").first.evaluate("chart => chart.data[0].visible") is False

    # The check of the layout must be able to fail.
    page.add_style_tag(content="h1 { margin-bottom: -20px } nav { width: 2000px }")
    sideways, *others = reader.layout_faults()
    assert sideways == "The page scrolls sideways."
    assert any('overlaps "Plan, ' in fault for fault in others)


def test_names_stay_text(shop, open_report):
    name = "</script><b>x</b>&lt;%{y}"
    values = site(name=name, currency=name, machines={name: engine()})
    shop.plan(values, {"buy": [1]}, out=shop.folder)
    page = open_report()
    assert page.inner_text("h1") == name
    assert name in page.inner_text("table.plant")
    assert name in page.locator(".legendtext").all_text_contents()
    assert name in page.locator(".annotation-text").all_text_contents()
    assert name in page.locator(".box b").all_text_contents()
    assert page.inner_text(".headline").endswith(f"10 {name}. It begins with {name} on.")


def test_a_design_on_typical_days_shows_its_year(shop, open_report, reader):
    name = "<b>engine</b>"
    values = site(machines={name: candidate(50, 250, 100)}, schedule=schedule("12h"))
    values |= {"design": {"capital_charge_rate": 0.1}, "storages": {"battery": battery(size_kwh=0)}}
    columns = {"buy": [0.02, 0.9] * 40}
    shop.design(values, columns, minutes=720, out=shop.folder)
    page = open_report()
    assert cells(page, "running") == [name, "4,380", "4,380", "365", "12.0"]
    assert cells(page, "plant")[3] == "438 MWh power"
    assert "Running hours and starts in a year, scaled from 40 days" in page.inner_text("body")
    assert "full year" not in (shop.folder / "report.html").read_text(encoding="utf-8").lower()
    assert cells(page, "check")[:4] == ["Total annual cost, EUR", "55,060", "55,060", "+0.0 %"]
    assert cells(page, "check")[8:12] == ["Unserved in 40 days, kWh", "0", "0", "0"]
    assert cells(page, "reference")[3:6] == ["Total annual cost, EUR", "55,060", "402,960"]
    assert cells(page, "fit") == ["buy", "0.46", "+0.0 %", "0.9", "0.9", "0.0 %", "0.0 %"]
    assert "0.1 years" in page.inner_text("body")
    label = "&lt;b&gt;engine&lt;/b&gt;"
    months = traces(page, "Monthly energy of power")
    assert months == {label: [32.4, 15.6], "grid import": [32.4, 15.6], "demand": [64.8, 31.2]}
    durations = traces(page, "Duration curves of power")[label]
    assert (durations[39], durations[40]) == (100, 0)
    sankey = page.get_by_role("img", name="Energy flows").evaluate("chart => chart.data[0]")
    labels, link = [text.split("<br>")[0] for text in sankey["node"]["label"]], sankey["link"]
    links = zip(link["source"], link["target"], link["value"], strict=True)
    assert {(labels[source], labels[target], mwh) for source, target, mwh in links} == {
        ("gas", label, 120),
        (label, "power", 48),
        # Past the engine, in a lane of its own.
        ("grid", "", 48),
        ("", "power", 48),
        ("power", "power demand", 96),
    }
    assert f"{name}120" in page.locator(".node-label").all_text_contents()
    reader.assert_answers_first(
        f"Build {name} for 25,000 EUR. Against building nothing, it saves 350,000 EUR a year",
        "0.1 years",
        "100 kW power",
        "Capital",
        on_a_desk=["scaled up from only 40 days", "with any one machine out (N-1)"],
    )


def test_a_peak_has_its_price_in_the_chart_and_a_shortfall_has_none(shop, open_report, reader):
    networks = grid(buy_price=0.25, demand_charge_per_kw_month=7, max_import_kw=300)
    values = site(loads=load(), networks=networks)
    # The step before a gap has a second point, at its end.
    for loads_kw, costs in (
        ([100, 200], [0.25, 7.25, 7.25]),
        ([100, 400], [0.25, 0.25, None, None]),
    ):
        shop.plan(values, {"load": loads_kw}, out=shop.folder)
        assert traces(open_report(), "Cost of one more kWh") == {"power": costs}
    assert reader.page.inner_text(".headline").endswith("100 kWh of demand goes unserved.")
    assert "Demand charges count in full" in reader.page.inner_text(".answer")


@pytest.mark.slow
def test_a_crowded_plant_stays_legible_on_screens_and_on_paper(shop, open_report, reader):
    """Thin flows with long names lie side by side, and each bill has many wide items."""
    makes_heat = {"input": "power", "outputs": {"heat": {"per_input": 3}}, "min_load": 0}
    machines = {
        f"heat_recovery_chiller_of_block_{n}": makes_heat | {"size_kw": 1 + n} for n in range(4)
    }
    machines["engine"] = candidate(50, 250, 10**6, running_cost_per_hour=10**5)
    charges = {f"capacity_charge_{n}": {"per_kw": 10**5} for n in range(3)}
    values = site(goods=["power", "heat"], machines=machines, design={"capital_charge_rate": 0.1})
    values["networks"] = grid(demand_charges=charges, max_import_kw=60)
    values["loads"]["rooms"] = {"good": "heat", "demand_kw": 30}
    shop.design(values, {"buy": [1000, 2000]}, out=shop.folder)
    page = open_report()
    whole, balance = (page.get_by_role("img", name=n) for n in ("Energy flows", "Balance of heat"))
    assert (whole.is_visible(), page.locator(".stacked").count()) == (True, 0)
    reader.assert_answers_first(
        "Build engine for",
        "1 warning",
        on_a_desk=["The plant has no headroom", "can fully stand in for"],
    )
    assert (whole.is_visible(), balance.locator(".node-label").count()) == (False, 6)
    assert page.locator("table.bill.stacked").count() == 1
    page.set_viewport_size({"width": 1400, "height": 800})
    page.evaluate("dispatchEvent(new Event('beforeprint'))")
    page.emulate_media(media="print")
    assert page.locator(".timed .main-svg").first.bounding_box()["width"] < 700
    assert balance.locator(".sankey-link").first.evaluate("link => link.style.opacity") == "1"
    assert (page.locator("nav").is_visible(), reader.layout_faults()) == (False, [])


def test_a_comparison_answers_with_its_saving(shop, open_report, reader):
    """Yesterday's prices show the first of two dear spells, in which a start pays."""
    values = site(machines={"engine": engine(start_cost=190)}, schedule=schedule(horizon="4h"))
    history = shop.data({"buy": [1] * 3 + [0.01] * 21}, "h.csv", start=START - timedelta(1))
    options = {"forecast": "naive", "history": history, "compare": True, "out": shop.folder}
    shop.replay(values, {"buy": [1] * 3 + [0.01] * 3 + [1] * 3}, **options)
    open_report()
    reader.assert_answers_first(
        "With naive forecasts, the scheduler saves 80 EUR (13 %) against rule-based control",
        "Share of the possible saving",
        "603 EUR",
        on_a_desk=["Starts", "Other seasons may save more or less."],
    )


def open_study(shop, reader, key, results):
    """`results` has each case's summary or error, by its value of the key."""
    cases = [SimpleNamespace(name=str(v), site="site.yaml", values={key: v}) for v in results]
    table, summaries = (
        study_table(cases, [*results.values()]),
        {str(v): results[v] for v in results},
    )
    return reader.open(shop.file("study.html", render_study(table, [key], None, summaries)))


def test_a_study_counts_only_the_money_of_cases_that_serve_the_demand(shop, reader):
    results, sizes = {}, {"a plant that is <b>too small</b>": 50, "ample": 250, "halved": 125}
    for name, size_kw in sizes.items():
        values = site(machines={"engine": candidate(20, size_kw)}, networks=grid(max_import_kw=50))
        values["design"] = {"capital_charge_rate": 0.1}
        results[name] = shop.design(values, {"buy": [0.11]}).summary
    page = open_study(shop, reader, "plant", results | {"broken": "It has a fault."})
    reader.assert_answers_first(
        "Every case has the same units, and the size of engine changes. Where all demand is "
        "served, the annual cost runs from 87,600 EUR in case 2 to 92,000 EUR in case 3.",
        on_a_desk=["1 of 4 cases failed.", "Demand goes unserved in 1 of 4 cases."],
    )
    assert page.locator("table.cases td:last-child").all_inner_texts() == [
        "20 kW power",
        "100 kW power",
        "50 kW power",
        "",
    ]
    link = page.locator(".overview").get_by_role("link", name="2")
    assert (link.get_attribute("href"), page.locator("b").count()) == ("cases/ample/report.html", 0)


def test_a_study_of_prices_says_first_how_the_choice_changes(shop, reader):
    results = {gas: designed(shop, heat_site(gas=gas)) for gas in (0.03, 0.05, 0.09, 0.12)}
    page = open_study(shop, reader, "gas", results)
    reader.assert_answers_first(
        "The plant changes: it has pump only with gas from 0.09 on. The net present value "
        "runs from 0 EUR in case 1 to 678,000 EUR in case 4.",
        on_a_desk=["Discounted payback", "3.2 years", "314,000 EUR", "131 t"],
    )
    assert traces(page, "Net present value")[""] == pytest.approx([0, 0, 313_700, 677_597], abs=1)


def test_a_given_plant_is_appraised_and_not_built(shop, reader):
    pump = {"rated_output_kw": 100, "paid": 100_000, "investment": None}
    results = {gas: designed(shop, heat_site(pump, gas=gas)) for gas in (0.09, 0.06)}
    reader.open(shop.folder / "out" / "report.html")
    reader.assert_answers_first(
        "The given plant is an investment of 100,000 EUR. Against building nothing, it saves 5,840 "
        "EUR a year, and loses 50,200 EUR in present value over 20 years."
    )
    open_study(shop, reader, "gas", results)
    reader.assert_answers_first(
        "The plant is given, so only its money changes. The net present value runs from -50,200 "
        "EUR in case 2 to 314,000 EUR in case 1."
    )


def test_a_design_shows_its_business_case(shop, reader):
    boiler = {"remaining_years": 5, "investment": {"cost": 9000, "at_size": 100, "exponent": 1}}
    values = heat_site({"grant": 0.2}, boiler, escalation={"gas": 0.02, "grid": 0.01})
    summary = designed(shop, values)
    page, finance = reader.open(shop.folder / "out" / "report.html"), summary["finance"]
    assert cells(page, "costs")[-1] == f"{summary['total_annual_cost']:,.0f}"
    assert "Price trends" in page.locator("table.costs th").all_inner_texts()
    flows = traces(page, "Cash flow against the reference")
    assert (flows["investment"][0], flows["grants"][0]) == (-100_000, 20_000)
    assert flows["saving in running costs"][:3] == [0, 35_040, 36_266.4]
    assert (flows["replacements"][5], flows["replacements"][15]) == (9000, -100_000)
    page.get_by_text("The cash flow by year").click()
    assert cells(page, "cash-flow")[-2] == f"{finance['net_present_value']:,.0f}"
    saving = " ".join(page.inner_text("#design-saving").split())
    assert "The price of gas moves the present value most: 10 % more raises it by 128,000" in saving
    assert f"breaks even at {finance['sensitivity'][0]['break_even_price']:.3g} EUR/kWh" in saving
    page.evaluate("scrollTo(0, 0)")
    reader.assert_answers_first(
        "Build pump for 100,000 EUR. Against building nothing, it saves 35,000 EUR in its first",
        "Net present value",
        "131 t below the reference",
        "not kept",
    )


def test_unserved_demand_is_stated_once_on_the_first_screen(shop, open_report, reader):
    values = site(loads=load(), networks=grid(max_import_kw=50), schedule=schedule("12h"))
    values |= {"machines": {"engine": candidate(50, 100)}, "design": {"capital_charge_rate": 0.1}}
    columns = {"buy": [0.2] * 20, "load": [80, 100] * 10}
    summary = shop.design(values, columns, minutes=720, typical_days=2, out=shop.folder).summary
    first_screen = open_report().inner_text(".answer")
    assert re.findall(r"[\d,]+ [kM]Wh", first_screen) == ["1,200 kWh"]
    assert (first_screen.count("at worst"), "does not serve all demand" in first_screen) == (
        1,
        True,
    )
    assert sum("1,200 kWh" in text for text in summary["warnings"]) == 1
    assert [row for row in headlines(summary) if "Unserved" in row[0]] == [
        ("Unserved in 10 days", "1,200 kWh")
    ]


def test_a_study_of_replays_names_the_cheapest(shop, reader):
    results = {price: shop.replay(site(), {"buy": [price] * 2}).summary for price in (2, 1)}
    open_study(shop, reader, "price", results)
    reader.assert_answers_first("Case 2 (price = 1) costs least: 200 EUR in 2 hours.", "Import")


def test_the_data_page_draws_offline_and_names_stay_text(shop, reader):
    name, path = "<img src=x onerror=alert(1)>", shop.folder / "data.html"
    data = shop.file("data.csv", plain([1, 2, 3] * 24, name))
    arguments = ["check", shop.site(one_load(loads=load(name))), "--data", data, "--plot", path]
    done = CliRunner().invoke(app, [*map(str, arguments)])
    page = reader.open(path)
    page.wait_for_selector(".scatterlayer path")
    assert (done.exit_code, reader.problems, page.locator("img").count()) == (0, [], 0)
    assert page.locator("h2").first.inner_text() == name
    reader.assert_answers_first("1 column read, none with gaps or doubtful values. No fault", name)

"""Own limits and shiftable loads on a report and in the workbook."""

import openpyxl
import pytest

from kilns import BUY, CAP, KILN, kiln_site
from sites import candidate, grid, load

LABEL = "&lt;b&gt;kiln&lt;/b&gt;"
NEED = "100 kWh each time, at up to 50 kW"
CAP_RULE = CAP, "grid.import_kw is at most 130", "0.08 EUR a unit and hour"
DAY = BUY + [0.2] * 20


def cells(page, kind):
    return page.locator(f"table.{kind} td").all_inner_texts()


def traces(page, title):
    chart = page.get_by_role("img", name=title)
    return chart.evaluate("c => Object.fromEntries(c.data.map(t => [t.name, t.y]))")


def flows_mwh(page):
    sankey = page.get_by_role("img", name="Energy flows").evaluate("chart => chart.data[0]")
    labels, link = [text.split("<br>")[0] for text in sankey["node"]["label"]], sankey["link"]
    return {labels[end]: mwh for end, mwh in zip(link["target"], link["value"], strict=True)}


def designed(shop, columns, **sections):
    """The engine is too dear to be built."""
    values = kiln_site(machines={"engine": candidate(50, 250, 1e7)}, **sections)
    values |= {"design": {"capital_charge_rate": 0.1}, "unserved_penalty_per_kwh": 10}
    shop.design(values, columns, out=shop.folder)
    return shop.folder / "report.html"


def test_a_plan_shows_its_limits_and_its_shiftable_load(shop, reader):
    shop.plan(kiln_site(), {"buy": BUY}, out=shop.folder)
    page = reader.open(shop.folder / "report.html")
    assert cells(page, "limits") == [
        *(*CAP_RULE, "4", "1", "1", "20", "1.60"),
        *("pause", f"2 * {KILN}.demand_kw is equal to 0", "hard", "1", "1", "0", "0", ""),
    ]
    assert cells(page, "shiftables") == [KILN, "power", NEED, "100", "20 %", "3"]
    assert traces(page, f"Limit {CAP}") == {"sum": [150, 100, 130, 120, 120], "at most": [130] * 5}
    dispatch = traces(page, "Dispatch of power")
    assert (dispatch[LABEL], dispatch["fixed demand"]) == ([-50, 0, -30, -20, -20], [100] * 5)
    right = page.locator(".diagram .wires + .box").all_inner_texts()
    assert [" ".join(text.split()) for text in right] == [
        "fixed power demand up to 100 kW",
        f"{KILN} {NEED}",
    ]
    reader.assert_answers_first("Operating cost", on_a_desk=[NEED])


def test_a_design_counts_the_load_as_demand_and_scales_its_limits_to_a_year(shop, reader):
    page = reader.open(designed(shop, {"buy": DAY}))
    assert cells(page, "limits")[:8] == [*CAP_RULE, "8,760", "365", "365", "20", "584"]
    assert cells(page, "shiftables")[3:] == ["36,500", "4.0 %", "1,095"]
    flows = flows_mwh(page)
    assert (flows["power"], flows["fixed power"], flows[LABEL]) == (2.5, 2.4, 0.1)
    assert traces(page, "Duration curves of power")["demand"][:4] == [150, 130, 120, 100]
    book = openpyxl.load_workbook(shop.folder / "business_case.xlsx", data_only=True)
    rows = [row for sheet in book for row in sheet.iter_rows(values_only=True)]
    assert {("power", 2500, 150), (f"Of that, {KILN} (shiftable)", 100, 50)} <= {
        r[:3] for r in rows
    }
    figures = next(row[1:6] for row in rows if row[0] == CAP)
    assert figures == pytest.approx((8760, 365, 365, 20, 584))


@pytest.mark.slow
def test_the_flows_leave_out_what_a_shiftable_load_was_not_served(shop, reader):
    """The grid gives 20 kW for 4 hours, and the engine is ruled out by a limit on it."""
    never = {"never": {"terms": {"engine.on": 1}, "max": 0}}
    sections = {"networks": grid(max_import_kw=20), "loads": load(0), "limits": never}
    page = reader.open(designed(shop, {"buy": DAY}, **sections))
    assert flows_mwh(page) == {"power": 0.08, LABEL: 0.08}

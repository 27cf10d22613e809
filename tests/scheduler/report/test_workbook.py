"""The client's workbook, read by openpyxl and recalculated by the spreadsheet engine IronCalc."""

import ironcalc
import openpyxl
import pytest
from business import designed, heat_site

from sites import site

WORN_BOILER = {"remaining_years": 6.5, "investment": {"cost": 9000, "at_size": 100, "exponent": 1}}
SITES = {
    "replaced": heat_site(),
    "everything": heat_site(
        {"grant": 0.3, "lifetime_years": 20 / 3, "yearly_cost": 900},
        WORN_BOILER,
        escalation={"gas": 0.03, "grid": -0.01, "co2": 0.05},
    )
    | {"co2_price_per_kg": 0.04},
    "outlives the study": heat_site({"grant": 0.9}, years=4),
    "never pays": heat_site({"rated_output_kw": 100, "paid": 900_000, "investment": None}),
    "builds nothing": heat_site(gas=0.01),
    "holds a reserve": heat_site(escalation={"up": -0.05})
    | {"reserves": {"up": {"network": "grid", "direction": "up", "price_per_kw_hour": 0.02}}},
}
MEASURES = {
    "Net present value, EUR": "net_present_value",
    "Rate of return": "internal_rate_of_return",
    "Discounted payback, years": "discounted_payback_years",
    "Cost of a tonne saved, EUR": "cost_per_tonne_co2",
}


def about(value):
    """The summary's figures, from which the formulas begin, have six decimals."""
    return value if isinstance(value, str) else pytest.approx(value, abs=1e-4, rel=1e-8)


class Book:
    def __init__(self, shop):
        path = shop.folder / "out" / "business_case.xlsx"
        self.written = openpyxl.load_workbook(path)
        self.stored = openpyxl.load_workbook(path, data_only=True)
        self._engine = ironcalc.load_from_xlsx(str(path), "en", "UTC")

    def cells(self):
        return [cell for sheet in self.written for row in sheet.iter_rows() for cell in row]

    def beside(self, sheet, label, columns=1):
        return next(c for c in self.written[sheet]["A"] if c.value == label).offset(0, columns)

    def _place(self, cell):
        return self.written.index(cell.parent), cell.row, cell.column

    def assume(self, label, value, columns=1):
        cell = self.beside("Assumptions", label, columns)
        self._engine.update_cell_with_number(*self._place(cell), value)

    def calculated(self, *cells):
        self._engine.evaluate()
        return [self._engine.get_cell_value(*self._place(cell)) for cell in cells]

    def assert_measures_are(self, finance):
        labels = [cell.value for cell in self.written["Cash flow"]["A"] if cell.value in MEASURES]
        expected = [finance[MEASURES[label]] for label in labels]
        assert len(labels) == 3 + (finance["cost_per_tonne_co2"] is not None)
        assert self.calculated(*(self.beside("Cash flow", label) for label in labels)) == [
            about("none" if value is None else value) for value in expected
        ]


@pytest.mark.parametrize("case", SITES)
def test_every_formula_gives_the_figure_that_is_stored_with_it(shop, case):
    finance, book = designed(shop, SITES[case])["finance"], Book(shop)
    book.assert_measures_are(finance)
    formulas = [cell for cell in book.cells() if cell.data_type == "f"]
    assert len(formulas) > 5 * finance["years"]
    for cell, value in zip(formulas, book.calculated(*formulas), strict=True):
        stored = book.stored[cell.parent.title][cell.coordinate].value
        assert value == about("" if stored is None else stored), cell


def test_changed_assumptions_give_what_the_same_change_in_the_site_file_does(shop):
    designed(shop, heat_site())
    book, pump = Book(shop), {"grant": 0.25, "lifetime_years": 7.5}
    book.assume("Interest rate, real", 0.08)
    book.assume("gas", 876_000 / 0.9 * 0.1, columns=2)
    book.assume("gas", 0.02, columns=3)
    book.assume("pump", pump["grant"], columns=3)
    book.assume("pump", pump["lifetime_years"], columns=5)
    changed = heat_site(pump, gas=0.1, interest_rate=0.08, escalation={"gas": 0.02})
    book.assert_measures_are(designed(shop, changed)["finance"])


def test_the_plant_and_both_bills_are_there(shop):
    designed(shop, heat_site())
    book = Book(shop)
    plant, bills = ([*book.stored[title].values] for title in ("Plant", "Bills"))
    pump = next(row for row in plant if row[0] == "pump")
    assert pump[1:3] + pump[5:8] == pytest.approx(("new", "100 kW heat", 100_000, 876_000, 8760))
    totals = [row[1] for row in bills if row[0] == "Total"]
    assert totals == pytest.approx([800 * 0.18, 2400 / 0.9 * 0.09, 800])


@pytest.mark.parametrize(
    "names", [("=1+1", "-x"), ("@a", "+1"), ("<r>a</r>", "_x000D_\ufffe"), ("{=A1}", "http://a.b")]
)
def test_names_stay_text(shop, names):
    currency = '=0"€;[Red]'
    summary = designed(shop, heat_site(names=names) | {"name": "=NOW()", "currency": currency})
    book = Book(shop)
    named = [book.beside("Plant", names[0], 0), book.beside("Purchases", names[0], 0)]
    assert [(cell.data_type, cell.quotePrefix) for cell in named] == [("s", True)] * 2
    assert not any(cell.hyperlink or "€" in cell.number_format for cell in book.cells())
    formulas = " ".join(cell.value for cell in book.cells() if cell.data_type == "f")
    assert not any(text in formulas for text in (names[0], "NOW", "€", "http", "-x"))
    value = book.beside("Cash flow", f"Net present value, {currency}")
    assert book.calculated(value) == [pytest.approx(summary["finance"]["net_present_value"])]


@pytest.mark.parametrize(
    ("values", "why"),
    [
        (site(schedule={"step": "12h", "horizon": "24h"}), "no reference plant"),
        (heat_site() | {"design": {"capital_charge_rate": 0.1}}, "design.interest_rate"),
        (heat_site(boiler={"rated_output_kw": 50}), "leaves more demand unserved"),
    ],
)
def test_a_design_without_a_cash_flow_says_why(shop, values, why):
    designed(shop, values)
    book = Book(shop).stored
    assert book.sheetnames == ["Cash flow", "Assumptions", "Plant", "Bills"]
    assert why in book["Cash flow"]["A2"].value


def test_the_same_design_gives_the_same_bytes_at_any_time(shop):
    contents = []
    for _ in range(2):
        designed(shop, heat_site())
        contents.append((shop.folder / "out" / "business_case.xlsx").read_bytes())
    assert contents[0] == contents[1]
    assert Book(shop).written.properties.modified.year == 2000

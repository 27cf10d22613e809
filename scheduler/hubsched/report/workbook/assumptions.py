"""This sheet holds what a client may change, and what else the design rests on."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

from hubsched_model import Array, Profile
from hubsched_model.ports import GIVES, ports

from ...finance.purchases import Purchase
from ...results.data_span import scaled_from
from ...results.fit import through_calendar
from ...results.run import Run
from ...results.summary import scope
from ..cash_flow import LEAST_AMOUNT, PLANTS, Finance, item_name
from ..design_answer import design_answer
from ..prose import prose_of
from ..shiftable_loads import shiftables_of, whole_demand_kw
from .sheet import PERCENT, PLAIN, PRICE, WHOLE, Number, Sheet


class RunningCells(NamedTuple):
    chosen: str
    reference: str
    escalation: str


class PurchaseCells(NamedTuple):
    plant: str
    purchase: Purchase
    price: str
    grant: str
    first_year: str
    lifetime: str


@dataclass(frozen=True)
class InputCells:
    """These are the addresses that the formulas read."""

    interest_rate: str
    running: Mapping[str, RunningCells]
    purchases: list[PurchaseCells]


def write_assumptions(sheet: Sheet, run: Run, summary: Mapping[str, Any]) -> InputCells | None:
    sheet.note(f"The data run from {scope(summary)}. Money is in {summary['currency']}.")
    inputs = _write_inputs(sheet, summary) if "finance" in summary else None
    sheet.heading(f"Prices in the data, {summary['currency']}")
    sheet.header(["Price", "Lowest", "Mean over time", "Highest"])
    for label, profile in _prices(run):
        prices = run.covers[profile]
        figures = prices.min(), prices.mean(), prices.max()
        sheet.row([label, *(Number(float(figure), PRICE) for figure in figures)])
    sheet.heading("Demand in the data")
    sheet.header(["Good", "Energy, kWh", "Peak, kW"])
    for label, demand_kw in _demands_kw(run):
        kwh = float(demand_kw.sum()) * run.covers.step_hours
        sheet.row([label, Number(kwh), Number(float(demand_kw.max()))])
    sheet.heading("Risks")
    prose = prose_of(run.site_file)
    for mark, text in design_answer(run, summary).risks:
        sheet.note(prose.plain(text if mark == "clear" else f"{mark.capitalize()}: {text}"))
    return inputs


def _demands_kw(run: Run) -> Iterator[tuple[str, Array]]:
    """A shiftable load counts in the steps in which this plant runs it."""
    planned = run.year or through_calendar(run)
    for good in run.plant.goods:
        loads = shiftables_of(run.plant, good)
        shifted_kw = {load.name: planned.column(load.column) for load in loads}
        yield (
            good,
            whole_demand_kw(planned, good) if loads else run.plant.demand_kw(good, run.covers),
        )
        yield from ((f"Of that, {name} (shiftable)", kw) for name, kw in shifted_kw.items())


def _prices(run: Run) -> Iterator[tuple[str, Profile]]:
    plant = run.plant
    yield from (
        (f"{fuel}, a kWh", plant.fuel_prices[fuel]) for fuel in run.site_file.document.fuels
    )
    for port in ports(plant, "trade"):
        if port.limit_kw:
            yield f"{port.name}, a kWh {'bought' if port.sign == GIVES else 'sold'}", port.price
    yield from ((f"{r.name}, a kW held for an hour", r.price_per_kw_hour) for r in plant.reserves)
    if plant.co2_price_per_kg:
        yield "CO2, a kg", plant.co2_price_per_kg


def _write_inputs(sheet: Sheet, summary: Mapping[str, Any]) -> InputCells:
    finance, currency = summary["finance"], summary["currency"]
    sheet.note(
        "The blue figures can be changed, and the cash flow follows them. The plants and the way "
        "in which they run stay as they were designed."
    )
    sheet.heading("Terms")
    interest_rate = sheet.fact("Interest rate, real", _input(finance["interest_rate"], PERCENT))
    sheet.fact("Years of the study", Number(finance["years"]))
    basis = f", {source}" if (source := scaled_from(summary)) else ""
    sheet.heading(f"Running costs in year 1{basis}, {currency}")
    running = dict(_write_running(sheet, finance))
    sheet.heading("Purchases")
    return InputCells(interest_rate, running, list(_write_purchases(sheet, finance, currency)))


def _write_running(sheet: Sheet, finance: Finance) -> Iterator[tuple[str, RunningCells]]:
    sheet.header(["Item", "This plant", "Reference", "Real rise a year"])
    for item, costs in finance["running"].items():
        if max(abs(costs[plant]) for plant in PLANTS) >= LEAST_AMOUNT:
            amounts = (_input(costs[plant]) for plant in PLANTS)
            row = sheet.row([item_name(item), *amounts, _input(costs["escalation"], PERCENT)])
            yield item, RunningCells(*(sheet.address(row, column) for column in (1, 2, 3)))


def _write_purchases(sheet: Sheet, finance: Finance, currency: str) -> Iterator[PurchaseCells]:
    header = ["Unit", "Plant", f"Price, {currency}", "Grant", "First bought in year", "Life, years"]
    sheet.header(header, text_columns=2)
    for fields in finance["purchases"]:
        bought = Purchase(**{key: value for key, value in fields.items() if key != "plant"})
        money = _input(bought.price), _input(bought.grant, PERCENT)
        years = bought.first_year, bought.lifetime_years or finance["years"]
        labels = bought.unit, PLANTS[fields["plant"]]
        row = sheet.row([*labels, *money, *(_input(figure, PLAIN) for figure in years)])
        yield PurchaseCells(fields["plant"], bought, *(sheet.address(row, n) for n in range(2, 6)))


def _input(value: float, form: str = WHOLE) -> Number:
    return Number(value, form, is_input=True)

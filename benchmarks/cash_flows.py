"""Compare the present value and the rate of return with those of NREL's Single Owner model.

    python benchmarks/cash_flows.py

Both get the same hourly data, prices and terms, without taxes, debt or inflation. SAM sells the
unit's output at the price of what it displaces. It works out the trends, the upkeep, the grant,
the replacements and the salvage, and then discounts. It knows no lifetimes, so it is told the years
of replacement and the share of a life that is left. It needs the `benchmark` extra.
"""

import sys
import tempfile
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import yaml
from PySAM import Singleowner

import hubsched

TARGET = 0.001
HOURS = np.arange(8760)
BOILER_EFFICIENCY = 0.9


class Case(NamedTuple):
    name: str
    cop: float | None
    """A heat pump displaces a boiler. Without a COP, PV displaces the grid."""
    kw: float
    price: float
    upkeep_per_kw: float
    grant: float
    lifetime_years: int
    years: int
    interest_rate: float
    prices: dict[str, float]
    escalation: dict[str, float]


CASES = [
    Case("Heat pump, two trends", 3.2, 400, 520_000, 12, 0, 20, 20, 0.05,
         {"gas": 0.07, "grid": 0.19}, {"gas": 0.04, "grid": 0.01}),
    Case("PV, a grant, a residual value", None, 250, 275_000, 15, 0.3, 30, 20, 0.04,
         {"gas": 0.07, "grid": 0.16}, {"grid": -0.01}),
    Case("Heat pump, a grant, two replacements", 3.8, 300, 240_000, 20, 0.25, 12, 30, 0.07,
         {"gas": 0.08, "grid": 0.21}, {"gas": 0.02, "grid": 0.025}),
]  # fmt: skip


def output_per_kw(case: Case) -> Any:
    """It is the sun's or the demand's, so neither model has a choice in operation."""
    winter = np.cos(2 * np.pi * HOURS / HOURS.size)
    noon = -np.cos(2 * np.pi * HOURS / 24)
    if case.cop:
        return 0.55 + 0.35 * winter + 0.05 * noon
    return (0.4 - 0.2 * winter) * noon.clip(min=0)


def site_values(case: Case) -> dict[str, Any]:
    terms = {"grant": case.grant, "lifetime_years": case.lifetime_years}
    values = {
        "format": 1,
        "name": case.name,
        "timezone": "UTC",
        "currency": "USD",
        "goods": ["power", "heat"],
        "fuels": {"gas": {"price": case.prices["gas"]}},
        "networks": {"grid": {"good": "power", "buy_price": case.prices["grid"]}},
        "design": {key: getattr(case, key) for key in ("years", "interest_rate", "escalation")},
        "schedule": {"step": "1h", "horizon": "24h"},
    }
    if not case.cop:
        pv = {"good": "power", "kwp": case.kw, "yield_kw_per_kwp": "share", "paid": case.price}
        return values | {
            "loads": {"site": {"good": "power", "demand_kw": case.kw}},
            "renewables": {"pv": pv | terms | {"yearly_cost_per_kwp": case.upkeep_per_kw}},
        }
    boiler, pump = (
        {"input": source, "rated_output_kw": case.kw, "outputs": {"heat": {"efficiency": made}}}
        for source, made in (("gas", BOILER_EFFICIENCY), ("power", case.cop))
    )
    pump |= terms | {"paid": case.price, "yearly_cost_per_kw": case.upkeep_per_kw}
    return values | {
        "loads": {"site": {"good": "heat", "demand_kw": {"column": "share", "factor": case.kw}}},
        "machines": {"boiler": boiler, "heat_pump": pump},
    }


def by_hubsched(case: Case) -> tuple[float, float]:
    times = pd.date_range("2025-01-01", periods=HOURS.size, freq="h", tz="UTC", name="time")
    with tempfile.TemporaryDirectory() as folder:
        (site := Path(folder, "site.yaml")).write_text(yaml.safe_dump(site_values(case)), "utf-8")
        pd.DataFrame({"share": output_per_kw(case)}, times).to_csv(data := Path(folder, "year.csv"))
        finance = hubsched.design_plant(site, data, operated_weeks=0).summary["finance"]
    return finance["net_present_value"], finance["internal_rate_of_return"]


def bare_model() -> Any:
    model = Singleowner.default("PVWattsSingleOwner")
    model.FinancialParameters.assign(
        dict.fromkeys(("federal_tax_rate", "state_tax_rate"), (0,))
        | dict.fromkeys(("inflation_rate", "debt_option", "debt_percent", "cost_debt_fee"), 0)
        | dict.fromkeys(("construction_financing_cost", "equip1_reserve_cost"), 0)
        | dict.fromkeys(("dscr_reserve_months", "months_working_reserve", "reserves_interest"), 0)
    )
    model.TaxCreditIncentives.assign({"itc_fed_percent": (0,), "ptc_fed_amount": (0,)})
    model.SystemOutput.degradation = (0,)
    model.Lifetime.system_use_lifetime_output = 0
    return model


def by_sam(case: Case) -> tuple[float, float]:
    model, output_kw = bare_model(), case.kw * output_per_kw(case)
    displaced, efficiency = ("gas", BOILER_EFFICIENCY) if case.cop else ("grid", 1)
    model.SystemOutput.assign({"gen": output_kw.tolist(), "system_capacity": case.kw})
    model.SystemOutput.system_pre_curtailment_kwac = output_kw.tolist()
    model.SystemOutput.annual_energy_pre_curtailment_ac = output_kw.sum()
    model.Revenue.ppa_price_input = (case.prices[displaced] / efficiency,)
    model.Revenue.ppa_escalation = 100 * case.escalation.get(displaced, 0)
    model.Revenue.flip_target_year = case.years
    model.FinancialParameters.analysis_period = case.years
    model.FinancialParameters.real_discount_rate = 100 * case.interest_rate
    model.FinancialParameters.salvage_percentage = (
        100 * (-case.years % case.lifetime_years) / case.lifetime_years
    )
    model.PaymentIncentives.ibi_oth_percent = 100 * case.grant
    costs = model.SystemCosts
    costs.assign({"total_installed_cost": case.price, "om_capacity": (case.upkeep_per_kw,)})
    if case.cop:
        # SAM counts a cost of production by the MWh.
        costs.om_production = (1000 * case.prices["grid"] / case.cop,)
        costs.om_production_escal = 100 * case.escalation["grid"]
    if case.lifetime_years < case.years:
        _replace_as_a_battery(model, case)
    model.execute()
    return (
        model.Outputs.project_return_aftertax_npv,
        model.Outputs.project_return_aftertax_irr / 100,
    )


def _replace_as_a_battery(model: Any, case: Case) -> None:
    """SAM's other replacements are saved up for, and so are paid in earlier years."""
    due = [int(year % case.lifetime_years == 0) for year in range(1, case.years)]
    model.BatterySystem.assign(
        {
            "en_batt": 1,
            "batt_replacement_option": 1,
            "batt_bank_replacement": [*due, 0],
            "batt_computed_bank_capacity": 1,
            "batt_meter_position": 1,
        }
    )
    model.SystemCosts.om_batt_replacement_cost = (case.price,)


def main() -> int:
    print("| Case | Present value | SAM's | Off by | Rate of return | SAM's | Off by |")
    print("|---|---|---|---|---|---|---|")
    errors = []
    for case in CASES:
        (value, rate), (sam_value, sam_rate) = by_hubsched(case), by_sam(case)
        errors += (off := abs(value / sam_value - 1), abs(rate / sam_rate - 1))
        values = f"{value:,.2f} | {sam_value:,.2f} | {100 * off:.5f} %"
        rates = f"{100 * rate:.4f} % | {100 * sam_rate:.4f} % | {100 * errors[-1]:.5f} %"
        print(f"| {case.name} | {values} | {rates} |")
    return int(not all(error <= TARGET for error in errors))


if __name__ == "__main__":
    sys.exit(main())

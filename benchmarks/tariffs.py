"""A year's bill against NREL's Utilityrate5, for made-up tariffs or for URDB files."""

import argparse
import calendar
import contextlib
import io
import json
import sys
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import yaml
from PySAM import Utilityrate5
from PySAM.UtilityRateTools import URDBv8_to_ElectricityRates

import hubsched

TOLERANCE = 0.001
# SAM's year begins on a Monday, and has no leap day and no summer time.
HOURS = pd.date_range("2018-01-01", periods=8760, freq="h", tz="UTC")
SUMMER = range(5, 9)
ARRAY_M2_PER_KW, NET_ARRAYS_M2_PER_KW = 20, (30, 45)
"""They are per kW of mean load. The largest makes more than the site takes."""
Tariff = dict[str, Any]


def tiers(*rates: float, tops: tuple[float, ...] = (), **keys: Any) -> list[dict[str, Any]]:
    limits = [*({"max": top} for top in tops), {}]
    return [{"rate": rate} | limit | keys for rate, limit in zip(rates, limits, strict=True)]


def table(winter: list[int], summer: list[int]) -> list[list[int]]:
    return [summer if month in SUMMER else winter for month in range(12)]


def scheduled(kind: str, periods: list[Any], weekdays: Any = None, weekends: Any = None) -> Tariff:
    weekdays = weekdays or table([0] * 24, [len(periods) - 1] * 24)
    return {
        f"{kind}ratestructure": periods,
        f"{kind}weekdayschedule": weekdays,
        f"{kind}weekendschedule": weekends or weekdays,
    }


def flat(*periods: Any) -> Tariff:
    months = [(len(periods) - 1) * (month in SUMMER) for month in range(12)]
    return {"flatdemandstructure": periods, "flatdemandmonths": months}


def made_up() -> dict[str, Tariff]:
    peaks = table([0] * 7 + [1] * 14 + [0] * 3, [0] * 8 + [1] * 4 + [2] * 6 + [1] * 4 + [0] * 2)
    times = peaks, table([0] * 24, [0] * 17 + [1] * 3 + [0] * 4)
    timed_energy = scheduled("energy", [tiers(r, adj=0.011) for r in (0.05, 0.08, 0.15)], *times)
    demand_blocks = [tiers(*rates, tops=(400,)) for rates in ((1.5, 1.5), (6, 8), (17, 12))]
    timed_demand = scheduled("demand", demand_blocks, *times)
    one_price = scheduled("energy", [tiers(0.07)])
    ratchet = {"lookbackpercent": 0.85, "lookbackrange": 11}
    falling = [tiers(*rates, tops=(60_000, 220_000)) for rates in ((0.1, 0.08, 0.05), (0.13,) * 3)]
    rising = [tiers(0.09, 0.14, tops=(top,), unit="kWh daily") for top in (6500, 8000)]
    timed_blocks = [tiers(rate, rate + 0.02, tops=(210_000,)) for rate in (0.05, 0.08, 0.15)]
    sold = [tiers(rate, sell=rate / 3) for rate in (0.06, 0.09, 0.16)]

    def fee(amount: float, period: str) -> Tariff:
        return {"fixedchargefirstmeter": amount, "fixedchargeunits": f"$/{period}"}

    return {
        "time-of-use demand": timed_energy | timed_demand | flat(tiers(9)) | fee(250, "month"),
        "ratchet": one_price | flat(tiers(11), tiers(16)) | ratchet,
        "short ratchet on demand blocks": one_price
        | flat(tiers(0, 18, 13, tops=(50, 450)))
        | {"lookbackpercent": 0.95, "lookbackrange": 3},
        "falling blocks": scheduled("energy", falling) | flat(tiers(7)) | fee(9, "day"),
        "rising daily blocks": scheduled("energy", rising) | fee(1200, "year"),
        "blocks, times and ratchet": scheduled("energy", timed_blocks, *times)
        | timed_demand
        | flat(tiers(9))
        | ratchet,
        "exports": scheduled("energy", sold, *times)
        | timed_demand
        | {"dgrules": "Net Billing Instantaneous"},
    }


def net_metered() -> dict[str, Tariff]:
    """`trueup` is no field of the database. It has the month, from 0, and the price."""
    winter, summer = [0] * 7 + [1] * 14 + [0] * 3, [2] * 8 + [3] * 6 + [4] * 6 + [2] * 4
    times = table(winter, summer), table([0] * 24, [2] * 24)
    timed = [tiers(rate) for rate in (0.07, 0.11, 0.08, 0.13, 0.24)]
    timed_blocks = [tiers(rate, rate + 0.03, tops=(30_000,)) for rate in (0.07, 0.11)]
    seasons = [tiers(0.09, 0.06, tops=(40_000,)), tiers(0.11, 0.15, tops=(20_000,))]
    tariffs = {
        "one price": scheduled("energy", [tiers(0.12)]) | {"trueup": (11, 0.03)},
        "seasonal blocks": scheduled("energy", seasons) | {"trueup": (8, 0.03)},
        "five periods": scheduled("energy", timed, *times),
        "two periods and blocks": scheduled("energy", timed_blocks, table(winter, winter))
        | {"trueup": (11, 0.03)},
    }
    common = flat(tiers(9)) | {"dgrules": "Net Metering"}
    return {f"net metering, {name}": tariff | common for name, tariff in tariffs.items()}


def year_of_data(mean_kw: float) -> pd.DataFrame:
    """Highest in summer, and nearly shut down in November, so that every ratchet holds."""
    random = np.random.default_rng(0)
    daylight = np.sin(np.pi * (HOURS.hour.to_numpy() - 6) / 12).clip(min=0)
    summer = np.sin(np.pi * HOURS.dayofyear.to_numpy() / 365) ** 4
    load = 1 + 0.3 * summer + daylight * np.where(HOURS.dayofweek < 5, 0.6, 0.1) * (1 + summer)
    load *= random.lognormal(0, 0.08, len(HOURS)) * np.where(HOURS.month == 11, 0.3, 1)
    sun = daylight * (0.1 + 0.1 * summer) * random.uniform(0.3, 1, 365).repeat(24)
    columns = {"load_kw": mean_kw * load / load.mean(), "pv_kw_per_m2": sun}
    return pd.DataFrame(columns, HOURS.rename("time")).round(5)


def hubsched_year(
    pasted: str, tariff: Tariff, mean_kw: float, m2_per_kw: float, scratch: Path
) -> hubsched.Result:
    """Replayed day by day, so that peaks and blocks are carried from window to window."""
    powers = {"max_charge_kw": mean_kw / 4, "max_discharge_kw": mean_kw / 4}
    battery = {"good": "electricity", "size_kwh": mean_kw, "charge_efficiency": 0.9} | powers
    values = yaml.safe_load(pasted) | {
        "format": 1,
        "name": "tariff",
        "timezone": "UTC",
        "currency": "USD",
        "goods": ["electricity"],
        "loads": {"site": {"good": "electricity", "demand_kw": "load_kw"}},
        "storages": {"battery": battery},
        "schedule": {"step": "1h", "horizon": "24h", "every": "24h"},
    }
    if {"sell_price", "net_metering"} & (grid := values["networks"]["grid"]).keys():
        pv = {"area_m2": m2_per_kw * mean_kw, "yield_kw_per_m2": "pv_kw_per_m2"}
        values["renewables"] = {"pv": {"good": "electricity"} | pv}
    if "trueup" in tariff:
        month, price = tariff["trueup"]
        name = calendar.month_abbr[month + 1]
        grid["net_metering"] |= {"true_up_month": name, "true_up_price": price}
    # These only steer the battery, and estimating them would take most of the time.
    for charge in grid.get("demand_charges", {}).values():
        charge["expected_peak_kw"] = 0
    for budget in values.get("budgets", {}).values():
        budget["pace_price"] = 0
    (site := scratch / "site.yaml").write_text(yaml.safe_dump(values))
    year_of_data(mean_kw).to_csv(data := scratch / "year.csv")
    return hubsched.replay_period(site, data)


def sam_bills(tariff: Tariff, schedule: pd.DataFrame, *, as_imported: bool = False) -> np.ndarray:
    """By month, for the same flows through the meter."""
    with contextlib.redirect_stdout(io.StringIO()):
        # Its import changes the tables in place, so none may be shared.
        rates = URDBv8_to_ElectricityRates(json.loads(json.dumps(tariff)))
    if rates["ur_enable_billing_demand"]:
        rates["ur_yearzero_usage_peaks"] = [0] * 12
        if not as_imported:
            # The import leaves out the month's own peak, and so bills only a share of it.
            shares = rates["ur_billing_demand_lookback_percentages"]
            rates["ur_billing_demand_lookback_percentages"] = [[share, 1] for share, _ in shares]
    if "trueup" in tariff:
        rates["ur_nm_credit_month"], rates["ur_nm_yearend_sell_rate"] = tariff["trueup"]
    model = Utilityrate5.new()
    model.ElectricityRates.assign(rates | {"rate_escalation": [0]})
    model.Lifetime.assign(
        {"analysis_period": 1, "inflation_rate": 0, "system_use_lifetime_output": 0}
    )
    model.SystemOutput.assign({"gen": schedule["grid.export_kw"].tolist(), "degradation": [0]})
    model.Load.load = schedule["grid.import_kw"].tolist()
    model.execute()
    return np.array(model.Outputs.year1_monthly_utility_bill_w_sys)


def sam_reference(tariff: Tariff, schedule: pd.DataFrame) -> np.ndarray:
    """With the fields that SAM's import does not read, and the ratchet on flat charges only."""
    tariff = dict(tariff)
    if fee := tariff.get("fixedmonthlycharge"):
        tariff = {"fixedchargefirstmeter": fee, "fixedchargeunits": "$/month"} | tariff
    if share := max(tariff.get("demandratchetpercentage", [0])):
        tariff = {"lookbackpercent": share, "lookbackrange": 11} | tariff
    if not (tariff.get("lookbackpercent") and "demandratestructure" in tariff):
        return sam_bills(tariff, schedule)
    # With a ratchet, SAM would bill every time-of-use period on the whole month's peak.
    keys = "demandratestructure", "demandweekdayschedule", "demandweekendschedule"
    timed = {key: tariff.pop(key) for key in keys} | scheduled("energy", [tiers(0)])
    return sam_bills(tariff, schedule) + sam_bills(timed, schedule)


def compare(name: str, file: Path, m2_per_kw: float, scratch: Path) -> bool:
    tariff = json.loads(file.read_bytes())
    tariff = json.loads(tariff) if isinstance(tariff, str) else tariff
    (tariff,) = tariff.get("items", [tariff])
    tariff = {key.lower(): value for key, value in tariff.items()}
    converted = hubsched.convert_tariff(file)
    mean_kw = 1.4 if tariff.get("sector") == "Residential" else 300
    result = hubsched_year(converted.as_yaml(), tariff, mean_kw, m2_per_kw, scratch)
    ours = np.array([month["total"] for month in result.summary["bill"].values()])
    theirs = sam_reference(tariff, result.schedule)
    imported = sam_bills(tariff, result.schedule, as_imported=True)
    difference, worst = ours.sum() / theirs.sum() - 1, np.abs(ours / theirs - 1).max()
    left = ", ".join(dict.fromkeys(own.partition(":")[0] for own in converted.unexpressed))
    left = left.removesuffix("'trueup'")
    if "net_metering" in converted.keys["networks"]["grid"]:
        flows_kw = result.schedule[["grid.export_kw", "grid.import_kw"]].sum()
        name += f", exports {flows_kw.iloc[0] / flows_kw.iloc[1]:.0%} of imports"
    print(
        f"| {name} | {ours.sum():,.2f} | {theirs.sum():,.2f} | {100 * difference:+z.4f} % "
        f"| {100 * worst:.4f} % | {imported.sum():,.2f} | {left} |",
        flush=True,
    )
    for warning in result.summary["warnings"]:
        print(f"Warning: {warning}", file=sys.stderr)
    return bool(abs(difference) <= TOLERANCE)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("files", metavar="FILE", nargs="*", type=Path)
    parser.add_argument("--net-metering", action="store_true", help="with two sizes of PV")
    options = parser.parse_args()
    arrays = NET_ARRAYS_M2_PER_KW if options.net_metering else (ARRAY_M2_PER_KW,)
    print("| Tariff | hubsched | SAM | Year | Worst month | SAM as imported | Named |")
    print("|---" * 7 + "|")
    with tempfile.TemporaryDirectory() as folder:
        scratch, files = Path(folder), {file.stem: file for file in options.files}
        tariffs = net_metered() if options.net_metering else made_up()
        for name, tariff in ({} if files else tariffs).items():
            files[name] = scratch / f"{name}.json"
            files[name].write_text(json.dumps(tariff))
        agree = [compare(name, file, m2, scratch) for name, file in files.items() for m2 in arrays]
    sys.exit(0 if all(agree) else f"{agree.count(False)} of {len(agree)} bills differ.")


if __name__ == "__main__":
    main()

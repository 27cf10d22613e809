"""A boiler and a heat pump meet a steady 100 kW, so that a business case can be worked on paper."""

import hubsched
from sites import site

KWH_A_YEAR = 876_000
STUDY = {"interest_rate": 0.05, "lifetime_years": 20, "years": 20}
TWO_HOURS = {"load": [100, 100]}


def priced(cost, at_size=100):
    return {"investment": {"cost": cost, "at_size": at_size, "exponent": 1}}


def maker(source, efficiency, kw=100, good="heat", **keys):
    outputs = {good: {"efficiency": efficiency}}
    return {"input": source, "rated_output_kw": kw, "outputs": outputs} | keys


def boiler(**keys):
    """Its heat costs 0.1 a kWh, and emits 0.2 kg."""
    return maker("gas", 0.9, **keys)


def heat_pump(cost=100_000, **keys):
    """Its heat costs 0.06 a kWh, and emits 0.05 kg. It saves 35,040 a year."""
    return maker("power", 3, {"one_of": [100]}, **priced(cost)) | keys


def heated(machines=None, gas=0.09, design=STUDY, **sections):
    return (
        site(
            goods=["power", "heat"],
            fuels={"gas": {"price": gas, "co2_kg_per_kwh": 0.18}},
            loads={"houses": {"good": "heat", "demand_kw": "load"}},
            networks={"grid": {"good": "power", "buy_price": 0.18, "co2_kg_per_kwh": 0.15}},
            machines=machines or {"boiler": boiler(), "heat_pump": heat_pump()},
            design=design,
        )
        | sections
    )


def present_value(first, rise=0.0, years=20, rate=0.05):
    return sum(first * (1 + rise) ** (t - 1) / (1 + rate) ** t for t in range(1, years + 1))


def findings(summary):
    return {finding["kind"]: finding for finding in summary["findings"]}


def appraised(shop, folder="out", data="data.csv", **options):
    """Design the plant.yaml in a folder again, and write the result beside that folder."""
    plant, out = shop.folder / folder / "plant.yaml", shop.folder / f"{folder}_again"
    return hubsched.design_plant(plant, shop.folder / data, out, gap=0, **options).summary

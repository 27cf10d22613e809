"""A heat pump against a boiler, on a day of steady demand that can be worked out on paper."""

from sites import schedule, site


def heat_site(pump=None, boiler=None, gas=0.09, names=("pump", "gas"), **design):
    """At these prices the pump saves 35,040 a year and 131.4 t of CO2, and costs 100,000."""
    pump_name, fuel = names
    price = {"cost": 100_000, "at_size": 100, "exponent": 1}
    machines = {
        "boiler": {"input": fuel, "rated_output_kw": 100, "outputs": {"heat": {"efficiency": 0.9}}},
        pump_name: {"input": "power", "rated_output_kw": {"one_of": [100]}, "investment": price},
    }
    machines["boiler"] |= boiler or {}
    machines[pump_name] |= {"outputs": {"heat": {"efficiency": 3}}} | (pump or {})
    return site(
        goods=["power", "heat"],
        fuels={fuel: {"price": gas, "co2_kg_per_kwh": 0.18}},
        loads={"houses": {"good": "heat", "demand_kw": 100}},
        networks={"grid": {"good": "power", "buy_price": "buy", "co2_kg_per_kwh": 0.15}},
        machines=machines,
        design={"interest_rate": 0.05, "lifetime_years": 15, "years": 20} | design,
        schedule=schedule("12h"),
    )


def designed(shop, values):
    return shop.design(values, {"buy": [0.18] * 2}, minutes=720, out=shop.folder / "out").summary

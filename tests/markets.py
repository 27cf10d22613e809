"""Small sites that trade."""

from sites import engine, schedule, site


def market_grid(spread=0.03, fee=0.0, **market):
    prices = {
        "price": "spot",
        "short_price": {"column": "spot", "plus": spread},
        "long_price": {"column": "spot", "plus": -spread},
    }
    flows = {"buy_price": {"column": "spot", "plus": fee}, "sell_price": "spot"}
    return {"grid": {"good": "power", **flows, "market": prices | market}}


def trader(spread=0.03, market=None, **sections):
    """It has no load, and sells 50 to 100 kW that cost 0.1 a kWh."""
    usual = {
        "loads": {},
        "machines": {"engine": engine()},
        "networks": market_grid(spread, gate="12:00", **market or {}),
        "schedule": schedule(horizon="6h", every="6h"),
    }
    return site(**usual | sections)

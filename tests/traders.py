"""Small sites that trade, for the daemon's tests."""

from sites import engine, schedule, site

SPOT = {"spot": [0.15] * 72}


def trader(market=(), **sections):
    """It has no demand, and an engine that makes 50 to 100 kW at 0.1 a kWh."""
    prices = {"short_price": 0.5, "long_price": 0.0}
    market = {"price": "spot", "position_kw": "sold", **prices, **dict(market)}
    grid = {"good": "power", "buy_price": "spot", "sell_price": "spot", "max_import_kw": 0}
    own = {
        "loads": {"site": {"good": "power", "demand_kw": 0}},
        "networks": {"grid": grid | {"market": market}},
        "machines": {"engine": engine(initial={"running": True})},
        "schedule": schedule(horizon="4h"),
    }
    return site(**own | sections)


def holder(reserve=(), **sections):
    """Its engine earns 0.05 on a kWh, and can hold 50 kW for `fee` instead."""
    up = {"network": "grid", "direction": "up", "price_per_kw_hour": "fee", "block": "4h"}
    columns = {"sold_kw": "held", "activation": "called"}
    return trader(reserves={"up": up | columns | dict(reserve)}, **sections)

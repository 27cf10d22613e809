"""Small sites with net metering."""

from datetime import UTC, datetime

from sites import grid, load, schedule, site

PV = {"good": "power", "area_m2": 1, "yield_kw_per_m2": "sun", "can_curtail": False}
EVENING = [{"hours": "12:00-24:00"}]
TIMED = {"rates": [EVENING[0] | {"value": 0.3}], "otherwise": 0.1}
PERIODS = {"peak": {"during": EVENING}, "rest": {}}
DAY_MINUTES = 1440


def netted(price=0.1, step="1d", horizon="2d", top=None, **terms):
    networks = grid(buy_price=price, net_metering=terms)
    parts = {"loads": load(), "renewables": {"pv": PV}, "schedule": schedule(step, horizon)}
    return site(networks=networks, **parts | (top or {}))


def flows(kwh, hours=24):
    """Each is a step's net import."""
    return {"load": [max(e, 0) / hours for e in kwh], "sun": [max(-e, 0) / hours for e in kwh]}


def day(month, number):
    return datetime(2026, month, number, tzinfo=UTC)


def totals(summary):
    return [month["total"] for month in summary["bill"].values()]

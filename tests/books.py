"""The bookkeeper's work, done at once and in the test's own process."""

from hubsched.service.evidence.bookkeeper import finished_until
from hubsched.service.evidence.costs import costs_view
from hubsched.service.evidence.ledger import KEY
from hubsched.service.evidence.worker import updated
from sites import engine, schedule, site

OFF = {"engine.on": 0, "grid.import_kw": 100}


def works(**sections):
    return site(**{"machines": {"engine": engine()}, "schedule": schedule(horizon="4h")} | sections)


def booked(hub):
    ledger, posting, _ = updated(hub.folder, finished_until(hub.controller.snapshot()))
    hub.controller.post(posting, {KEY: ledger})
    return costs_view(hub.controller.snapshot())


def costs(period):
    return [period["measured"], *(own["cost"] for own in period["estimates"].values())]


def lines(period):
    return {item["name"]: (item["amount"], item["cost"]) for item in period["items"]}


def operate(hub, readings, first=0):
    """Each entry is read as its hour begins. A list of them is spread evenly over the hour."""
    for hour, values in enumerate(readings, first):
        hub.at(hour).cycle()
        several = values if isinstance(values, list) else [values] * bool(values)
        for index, own in enumerate(several):
            hub.at(hour + index / len(several)).measure(own)
    return hub.at(hour + 1, minutes=2)

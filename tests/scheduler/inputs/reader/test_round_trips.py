"""Seeded random series come back whole from every spelling, or are refused for a stated reason."""

import random
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import pytest

import hubsched
from random_sites import SEEDS
from spellings import spelt

NEAR_CHANGES = {
    "Europe/Berlin": ["2031-03-29", "2031-10-25"],
    "America/New_York": ["2031-03-08", "2031-11-01"],
    "Australia/Sydney": ["2031-04-04", "2031-10-03"],
    "Asia/Kolkata": ["2031-12-30", "2032-02-28"],
}


def random_series(rng):
    name, step = rng.choice(list(NEAR_CHANGES)), timedelta(minutes=rng.choice([15, 30, 60]))
    first = datetime.fromisoformat(rng.choice([*NEAR_CHANGES[name], "2031-05-06"])).replace(
        tzinfo=UTC
    )
    starts = [first + n * step for n in range(timedelta(hours=rng.choice([3, 50])) // step)]
    values = [round(rng.choice([0, 1, 1, 5000]) * rng.uniform(-1, 9), 2) for _ in starts]
    return starts, step, values, ZoneInfo(name)


@pytest.mark.parametrize("seed", SEEDS)
def test_a_series_survives_its_spelling(shop, seed):
    rng = random.Random(seed)
    for _ in range(10):
        starts, step, values, zone = random_series(rng)
        content, order = spelt(rng, starts, step, values, zone)
        path = shop.file("file", content)
        try:
            found = hubsched.read_series(path, "wärme", timezone=zone.key)
        except hubsched.InputError as error:
            if "date_order" not in str(error) or len(starts) > 12:
                raise
            found = hubsched.read_series(path, "wärme", timezone=zone.key, date_order=order)
        assert (found.times, list(found.columns.values())) == (starts, [values]), content[:600]


@pytest.mark.parametrize("seed", SEEDS)
def test_a_damaged_file_is_read_or_refused_with_a_remedy(shop, seed):
    rng = random.Random(seed)
    for _ in range(10):
        starts, step, values, zone = random_series(rng)
        content = bytearray(spelt(rng, starts[:9], step, values[:9], zone)[0])
        for _ in range(rng.choice([1, 5])):
            place = rng.randrange(len(content))
            content[place : place + rng.choice([0, 1, 30])] = bytes([rng.choice(b'09,;:-./"\n {[')])
        try:
            found = hubsched.read_series(shop.file("file", bytes(content)), timezone=zone.key)
            is_answered = all(len(column) == len(found.times) for column in found.columns.values())
        except hubsched.InputError as error:
            is_answered = all(fault.problem and fault.remedy for fault in error.faults)
        assert is_answered

"""Whatever is typed into a site file, the answer is a result or a fault with a place."""

from functools import reduce
from operator import getitem

import pytest
from hypothesis import HealthCheck, given, settings, strategies as st

import hubsched
from random_sites import SEEDS, real_site

SCALARS = st.sampled_from(
    [
        None,
        True,
        "",
        "heat",
        "gas",
        "buy",
        "fit",
        "pv",
        "2h",
        "1,5",
        "é\n",
        -1,
        0,
        0.5,
        1,
        2,
        70,
        1e99,
    ]
)
KEYS = st.sampled_from(["min", "max", "points", "cost", "running", "heat", "per_input", "x"])
VALUES = SCALARS | st.lists(SCALARS, max_size=2) | st.dictionaries(KEYS, SCALARS, max_size=2)


def paths(value, above=()):
    entries = value.items() if isinstance(value, dict) else ()
    for key, child in enumerate(value) if isinstance(value, list) else entries:
        yield (*above, key)
        yield from paths(child, (*above, key))


@settings(
    max_examples=10 * len(SEEDS),
    derandomize=True,
    deadline=None,
    suppress_health_check=[HealthCheck.function_scoped_fixture],
)
@given(seed=st.integers(0, 30), candidates=st.booleans(), value=VALUES, data=st.data())
@pytest.mark.slow
def test_any_value_at_any_key(shop, seed, candidates, value, data):
    values, columns, minutes = real_site(seed, steps=2, machines=2, candidates=candidates)
    roof = {"max_m2": 900, "renewables": list(values["renewables"])}
    values.setdefault("design", {})["shared_areas"] = {"roof": roof}
    values["machines"]["unit0"]["max_units"] = 1
    *above, key = data.draw(st.sampled_from(list(paths(values))))
    reduce(getitem, above, values)[key] = value
    try:
        result = (shop.design if candidates else shop.plan)(values, columns, minutes=minutes)
    except hubsched.InputError as error:
        faults = [fault for fault in error.faults if fault.source.endswith("site.yaml")]
        answered = all(fault.line and fault.key and fault.remedy for fault in faults)
    except hubsched.SolveError as error:
        answered = "storage cannot be refilled" in str(error)
    else:
        answered = result.summary["gap"] < 1e-5
    assert answered

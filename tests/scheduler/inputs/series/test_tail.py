"""At a market's gate, the columns end at different times."""

from math import nan

import pytest
from numpy.testing import assert_array_equal

import sites
from hubsched import InputError
from hubsched.inputs import load_inputs

MARKET = {"price": "spot", "position_kw": "sold", "short_price": 0.5, "long_price": 0}
SITE = sites.site(
    loads=sites.load(),
    networks=sites.grid(buy_price="spot", market=MARKET),
    renewables={"roof": {"good": "power", "area_m2": 10, "yield_kw_per_m2": "sun"}},
)


@pytest.fixture
def load(shop):
    def load(*files, minutes=60, with_tail=True):
        paths = []
        for columns in files:
            rows = max(map(len, columns.values()))
            padded = {name: v + [""] * (rows - len(v)) for name, v in columns.items()}
            paths.append(shop.data(padded, f"{len(paths)}.csv", minutes))
        return load_inputs(shop.site(SITE), paths, with_tail=with_tail)

    return load


COLUMNS = {
    "load": [5, 6],
    "spot": [0.1, 0.2, 0.3, 0.4],
    "sun": [0, 0.1, 0.2, "", 0.4],
    "sold": [-5, "", 0, "", "", -7],
}


@pytest.mark.parametrize("files", [[COLUMNS], [{name: v} for name, v in COLUMNS.items()]])
def test_the_tail_runs_to_the_last_value_of_any_column(load, files):
    inputs = load(*files)
    assert (inputs.series.steps, inputs.tail.start) == (2, inputs.series.end)
    assert_array_equal(inputs.tail["load"], [nan] * 4)
    assert_array_equal(inputs.tail["spot"], [0.3, 0.4, nan, nan])
    assert inputs.tail["sun"] == pytest.approx([0.2, 0.3, 0.4, nan], nan_ok=True)
    assert_array_equal(inputs.tail["sold"], [0, nan, nan, -7])
    assert not [note for note in inputs.notes if "is used" in note]

    without = load(*files, with_tail=False)
    assert (without.series.steps, without.tail) == (2, None)
    assert [note for note in without.notes if "is used" in note]


def test_a_step_that_a_column_covers_in_part_is_empty(load):
    inputs = load({"load": [4] * 7, "spot": [0.5] * 12, "sun": [0] * 12}, minutes=15)
    assert_array_equal(inputs.tail["load"], [nan, nan])
    assert_array_equal(inputs.tail["spot"], [0.5, 0.5])


def test_columns_that_end_together_leave_an_empty_tail(load):
    assert load({"load": [4, 5], "spot": [0.1, 0.2], "sun": [0, 0]}).tail.steps == 0


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"sun": [0, 0, 0, 700]}, "more than the sun gives"),
        ({"spot": [0.1, 0.2, 0.3, *[""] * 9, 0.4]}, "spot: has no value for 9h"),
    ],
)
def test_the_tail_is_checked(load, change, words):
    load(COLUMNS | change, with_tail=False)
    with pytest.raises(InputError, match=words):
        load(COLUMNS | change)

"""A number in quotes in the site file is a number."""

import pytest

from hubsched.inputs.load import parse_site_file
from meter_files import one_load, plain, read_for
from sites import battery, candidate, engine, faults_of, grid, load, site


def quoted(value):
    if isinstance(value, dict):
        return {key: quoted(child) for key, child in value.items()}
    if isinstance(value, list):
        return list(map(quoted, value))
    return str(value) if type(value) in (int, float) else value


def test_every_number_may_stand_in_quotes(shop):
    curve = {"power": {"curve": [[0.5, 0.1], [1, 0.4]]}}
    rates = {"column": "buy", "factor": 2, "plus": 1e-3}
    values = site(
        machines={"a": engine(outputs=curve, available=1), "b": candidate(100, 200, max_units=2)},
        storages={"battery": battery(initial_soc=0.25)},
        networks=grid(buy_price=rates, sell_price=-0.5, max_import_kw=400),
        design={"capital_charge_rate": 0.1, "slots": 2},
        data={"header_row": 1, "columns": {"buy": {"min": 0, "fill": 0.5}}},
    )
    bare, in_quotes = (read_for(shop, v, plain([1], "buy")) for v in (values, quoted(values)))
    assert in_quotes.site_file.tree.values == bare.site_file.tree.values
    stored = parse_site_file(shop.site(quoted(values)).read_text(), "stored")
    assert stored.tree.values == bare.site_file.tree.values


def test_digits_that_name_something_stay_text(shop):
    inputs = read_for(shop, one_load(name="007", loads=load("101")), plain([5], "101"))
    assert (inputs.site_file.tree.values["name"], inputs.series["101"].tolist()) == ("007", [5])


@pytest.mark.parametrize(("text", "words"), [("-5", "-5"), ("1,5", "'1,5'"), ("nan", "'nan'")])
def test_a_wrong_number_in_quotes_is_still_a_fault(shop, text, words):
    values = one_load(storages={"battery": battery(max_charge_kw=50, loss_per_hour=text)})
    (fault,) = faults_of(read_for, shop, values, plain([1]))
    assert (fault.key, words in fault.problem) == ("storages.battery.loss_per_hour", True)

"""What a site file may not say of markets and reserves, and what `check` doubts."""

import pytest

import hubsched
from sites import battery, engine, faults_of, grid, load, market, reserve, schedule, site

COLUMNS = {"buy": [0.1, 0.3], "deal": [-50, -50]}
MARKET, OWN = "networks.grid.market", "reserves.own"


def holding(direction="up", **keys):
    return {"reserves": {"own": reserve(direction, **keys)}}


def priced(**keys):
    return {"networks": {"grid": market()["grid"] | keys}}


def checked(shop, sections, columns):
    values = site(**{"networks": market(), "storages": {"battery": battery()}} | sections)
    data = () if columns is None else shop.data(COLUMNS | columns)
    return hubsched.check_inputs(shop.site(values), data)


@pytest.mark.parametrize(
    ("sections", "columns", "key", "said"),
    [
        ({"networks": grid(market={"price": 1, "long_price": 1})}, {}, MARKET, "short_price"),
        ({"networks": market(product="7h")}, {}, f"{MARKET}.product", "a part of a day"),
        ({"networks": market(product="90min")}, {}, f"{MARKET}.product", "do not divide"),
        ({"networks": market(gate="noon")}, {}, f"{MARKET}.gate", "noon"),
        ({"loads": load("deal")}, None, f"{MARKET}.position_kw", "Give each its own column"),
        ({"data": {"columns": {"deal": {"fill": 0}}}}, {}, "data.columns.deal.fill", "invent"),
        (holding("sideways"), {}, f"{OWN}.direction", "both"),
        (holding(network="gird"), {}, f"{OWN}.network", "Did you mean 'grid'?"),
        (holding(units=["batery"]), {}, f"{OWN}.units", "Did you mean 'battery'?"),
        (holding(block="90min"), {}, f"{OWN}.block", "do not divide"),
        (holding(sustain="0h"), {}, f"{OWN}.sustain", "0"),
        (holding(sold_kw=-5), {}, f"{OWN}.sold_kw", "-5"),
        (holding(sold_kw="sold"), {"sold": ["", -5]}, "sold", "-5"),
        (holding(activation=-0.5), None, f"{OWN}.activation", "from 0 to 1"),
        (holding("both", activation="call"), {"call": [-1, 2]}, f"{OWN}.activation", "2 at 2026"),
        (holding(activation_price=1), {}, OWN, "no activation"),
        (
            holding(activation=0, activation_price=1) | {"networks": grid()},
            {},
            f"{OWN}.activation_price",
            "needs a market",
        ),
        ({"reserves": {"battery": reserve("up")}}, {}, "reserves.battery", "also the name"),
    ],
)
def test_a_wrong_key_is_refused_by_name(shop, sections, columns, key, said):
    faults = faults_of(checked, shop, sections, columns)
    assert [key in fault.key and said in str(fault) for fault in faults] == [True], faults


@pytest.mark.parametrize(
    ("sections", "columns", "said"),
    [
        (holding(block="2h", sold_kw=5) | {"networks": market(product="2h")}, {}, None),
        ({}, {"deal": [-50, ""]}, None),
        (
            {"networks": market(product="2h")},
            {"deal": [-50, -60]},
            "product, first at 2026-01-05T01",
        ),
        ({"networks": market(product="2h")}, {"deal": [-50, ""]}, "changes within a product"),
        (holding(block="2h", sold_kw="sold"), {"sold": [5, 6]}, "changes within a block"),
        ({"networks": market(product="15min")}, {}, "All within a step get the same figure"),
        (holding(block="4h") | {"schedule": schedule(horizon="2h")}, {}, "to the block's end"),
        (holding(sold_kw="absent"), {}, "no column 'absent'"),
        (priced(max_export_kw=40), {"deal": [-50, 50]}, "more than the network can carry"),
        (priced(buy_price=0.3), None, "buy_price does not follow market.price"),
        (priced(sell_price="own"), {"own": [0.05, 0.06]}, "sell_price does not follow"),
        (priced(sell_price="own"), {"own": [0.05, 0.25]}, None),
        (priced(sell_price="own"), None, None),
        (priced(sell_price=None), {}, None),
        ({"networks": market(short_price=0.1, long_price=0.2)}, None, "not swapped"),
        ({"networks": market(short_price="buy", long_price=0.2)}, {}, None),
        (holding() | {"storages": {}}, {}, "No machine or storage can hold"),
        (holding() | {"storages": {}, "machines": {"engine": engine()}}, {}, None),
        (
            holding() | {"storages": {"battery": battery(max_discharge_kw=None)}},
            {},
            "no limit on its power",
        ),
    ],
)
def test_a_doubtful_key_gets_one_note(shop, sections, columns, said):
    notes = checked(shop, sections, columns)
    notes = [note for note in notes if any(w in note for w in ("market", "reserves.", "absent"))]
    assert [bool(said) and said in note for note in notes] == [True] * bool(said), notes

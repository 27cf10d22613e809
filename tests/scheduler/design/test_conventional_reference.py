"""The default reference builds no more than the plainest machines that the demand needs."""

import pytest

from heat_sites import STUDY, TWO_HOURS, boiler, findings, heat_pump, heated, maker, priced
from sites import battery


def new(source, efficiency, good, kw=100, cost=1000, **keys):
    return maker(source, efficiency, {"one_of": [kw]}, good, **priced(cost), **keys)


def summary_of(shop, machines, columns=TWO_HOURS, **sections):
    """The demand is for `heat`. PV is never conventional, so there is always a reference."""
    pv = {"good": "power", "area_m2": {"max": 100}, "yield_kw_per_m2": 0.02}
    sections |= {"goods": ["power", "steam", "hot", "heat"]}
    values = heated(machines, renewables={"pv": pv | {"investment_per_m2": 200}}, **sections)
    return shop.design(values, columns).summary


def test_a_boiler_behind_a_mixer_keeps_the_heat_pump_out(shop):
    loads = {good: {"good": good, "demand_kw": 100} for good in ("hot", "heat")}
    machines = {"boiler": boiler(kw=400, good="hot"), "mixer": maker("hot", 1, 400)}
    machines["heat_pump"] = new("power", 4, "heat", cost=100_000)
    networks = {"grid": {"good": "power", "buy_price": 0.2}}
    reference = summary_of(shop, machines, loads=loads, networks=networks)["reference"]
    assert (reference["extra_investment"], reference["annual_saving"]) == pytest.approx(
        (120_000, 47_304)
    )


STEAM = {"boiler": boiler(kw=200, good="steam"), "exchanger": maker("steam", 0.98, 150, "hot")}
REVERSIBLE = {"mode_of": "heat_pump", "input": "power", "outputs": {"hot": {"efficiency": 3}}}


@pytest.mark.parametrize(
    ("machines", "built"),
    [
        (STEAM | {"mixer": maker("hot", 1)}, []),
        (STEAM | {"mixer": new("hot", 1, "heat")}, ["mixer"]),
        ({"boiler": new("gas", 0.9, "hot"), "mixer": maker("hot", 1)}, ["boiler"]),
        ({"electrode": new("power", 0.99, "hot"), "mixer": maker("hot", 1)}, ["electrode"]),
        ({"electrode": maker("power", 0.99)}, []),
        ({"electrode": new("power", 0.99, "heat")}, ["electrode"]),
        ({"boiler": boiler(remaining_years=3, **priced(900_000))}, []),
        (STEAM | {"absorber": new("hot", 0.7, "heat")}, ["heat_pump"]),
        ({"plain": new("power", 2, "heat"), "reversed": REVERSIBLE}, ["plain"]),
    ],
)
def test_the_reference_follows_chains_of_plain_machines(shop, machines, built):
    reference = summary_of(shop, machines | {"heat_pump": heat_pump()})["reference"]
    assert (reference["built"], reference["serves_as_well"]) == (built, True)


@pytest.mark.parametrize(
    ("machines", "design"),
    [
        (STEAM | {"mixer": maker("hot", 1, 90)}, {}),
        ({"boiler": boiler(kw=90, good="hot"), "mixer": maker("hot", 1)}, {}),
        ({"old": maker("power", 2)}, {"demand_margin": 0.1}),
        ({"old": maker("power", 2)}, {"largest_unit_out": ["heat"]}),
    ],
)
def test_existing_machines_that_are_too_small_are_helped_with_a_caution(shop, machines, design):
    summary = summary_of(shop, machines | {"heat_pump": heat_pump()}, design=STUDY | design)
    assert summary["reference"]["built"] == ["heat_pump"]
    assert "heat_pump" in findings(summary)["enlarged_reference"]["text"]


def test_an_existing_tank_may_cover_the_peak(shop):
    machines = {"old": maker("power", 2), "heat_pump": heat_pump()}
    storages = {"tank": battery(good="heat")}
    reference = summary_of(shop, machines, {"load": [50, 130]}, storages=storages)["reference"]
    assert (reference["built"], reference["serves_as_well"]) == ([], True)


def test_a_boiler_that_is_too_small_gives_no_business_case(shop):
    summary = summary_of(shop, {"boiler": boiler(kw=90), "heat_pump": heat_pump()})
    assert "unfair_reference" in findings(summary)
    assert "finance" not in summary

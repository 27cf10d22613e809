"""Positions and reserves on a report, in a real browser."""

import re

import pytest

from sites import battery, grid, schedule, site

MARKET = {"price": "buy", "short_price": 0.5, "long_price": 0.05, "position_kw": "position"}
NAME = "<b>up</b>"


def cells(page, kind):
    return page.locator(f"table.{kind} td").all_inner_texts()


def traces(page, title, axis="y"):
    chart = page.get_by_role("img", name=title)
    return chart.evaluate(f"c => Object.fromEntries(c.data.map(t => [t.name, t.{axis}]))")


def market_site(**sections):
    return site(networks=grid(sell_price="buy", market=MARKET), **sections)


def test_a_plan_shows_its_positions_with_gaps_and_its_imbalance(shop, reader):
    """The site takes 100 kW. It is 30 kWh short at 0.4, and 20 kWh long at 0.05."""
    shop.plan(market_site(), {"buy": [0.1] * 4, "position": [-70, "", -120, ""]}, out=shop.folder)
    page = reader.open(shop.folder / "report.html")
    assert traces(page, "Position and net export at grid") == {
        "position": [-70, -70, None, -120, -120, None, None],
        "net export": [-100] * 5,
    }
    assert traces(page, "Imbalance at") == {"short": [-30, 0, 0, 0, 0], "long": [0, 0, 20, 0, 0]}
    times = traces(page, "Position and net export", "x")["position"]
    assert times == [f"2026-01-05T0{hour}:00:00" for hour in (0, 1, 1, 2, 3, 3, 4)]
    assert cells(page, "markets") == ["grid", "2 of 4", "0", "190", "30", "20", "13"]
    assert cells(page, "bill")[1:] == ["40", "13", "53"]
    assert cells(page, "billed")[1:] == ["400", "30", "20"]
    assert list(traces(page, "Dispatch of power")) == ["grid import", "demand"]
    reader.assert_answers_first("Imbalance cost", "for 50 kWh")


def test_a_replay_shows_what_a_reserve_offered_lacked_and_earned(shop, reader):
    """The battery has 50 kW, and 80 are sold in the second hour."""
    reserve = {"network": "grid", "direction": "up", "price_per_kw_hour": 0.2, "sold_kw": "sold"}
    store = battery(initial_soc=0.5, end_soc=0.5, max_charge_kw=0)
    values = market_site(storages={"battery": store}, reserves={NAME: reserve})
    columns = {"buy": [0.1] * 2, "sold": [30, 80]}
    shop.replay(values, columns, forecast="perfect", out=shop.folder)
    page = reader.open(shop.folder / "report.html")
    assert traces(page, f"Reserve {NAME}") == {"offered": [30, 50, 50], "lacking": [0, 30, 30]}
    assert cells(page, "reserves") == [NAME, "up", "battery", "40", "50", "30", "16"]
    assert f"{NAME}: reserve held" in page.locator("table.bill th").all_inner_texts()
    assert list(traces(page, "Net export at grid")) == ["net export"]
    reader.assert_answers_first("Trading was at known prices.", "Reserve revenue")


def page_of_a_replay(shop, values, columns, **options):
    shop.replay(values, columns, forecast="naive", compare=True, out=shop.folder, **options)
    page = (shop.folder / "report.html").read_text(encoding="utf-8")
    return re.search(r'class="headline">(.*?)<', page)[1], page


@pytest.mark.parametrize(
    ("second", "ending"),
    [(-100, "in 2 hours."), ("", "Trading in the steps without a position was at known prices.")],
)
def test_a_replays_answer_speaks_of_known_prices_only_for_open_steps(shop, second, ending):
    columns = {"buy": [0.1] * 2, "position": [-100, second]}
    headline, page = page_of_a_replay(shop, market_site(), columns)
    assert headline.endswith(ending)
    assert ("both trade at known prices" in page) == (second == "")


def test_a_replay_with_bids_names_them_and_says_that_the_rules_nominate(shop):
    values = market_site(schedule=schedule("12h", "48h"))
    values["networks"]["grid"]["market"] = MARKET | {"gate": "12:00"}
    del values["networks"]["grid"]["market"]["position_kw"]
    options = {"minutes": 720, "bids": "blocks", "start": "2026-01-07"}
    headline, page = page_of_a_replay(shop, values, {"buy": [0.1] * 8}, **options)
    assert headline.startswith("With naive forecasts and block bids, the scheduler")
    assert headline.endswith("The rules nominate a fixed quantity at the gate.")
    assert "The positions come from block bids" in page
    assert "nominate a fixed quantity at each gate" in page

"""An operator's orders are checked, and the answer says what they will really do."""

import pytest

from sites import engine, schedule, site

RESTING = {"min_down": "2h", "initial": {"running": False, "for": "30min"}}
RUN, OUT = {"kind": "must_run"}, {"kind": "unavailable"}


@pytest.fixture
def daemon(desk, hosted):
    def made(timezone="UTC", **keys):
        values = site(machines={"engine": engine(**keys)}, schedule=schedule(horizon="4h"))
        return hosted(desk(values | {"timezone": timezone}, {"buy": [0.3] * 8}).cycle())

    return made


def post(served, message, route="/api/v1/overrides"):
    return served.web.post(route, json={"machine": "engine"} | message)


@pytest.mark.parametrize(
    ("keys", "message", "note"),
    [
        ({}, OUT, None),
        ({"min_load": 0}, RUN | {"input_kw": 10, "end": "2026-01-05T02:00"}, None),
        (RESTING, RUN | {"start": "2026-01-05T02:00"}, None),
        ({}, OUT | {"start": "2025-01-05T08:00"}, "2025-01-05 08:00, is past, so it binds at once"),
        ({}, OUT | {"start": "2026-01-05T04:00"}, "beyond the plan, which ends on Mon 04:00"),
        ({}, OUT | {"start": "2026-01-05T00:50"}, "whole steps, and so at once"),
        ({}, OUT | {"start": "2026-01-05T01:50"}, "whole steps, and so from Mon 01:00"),
        ({}, OUT | {"end": "2026-01-05T01:10"}, "whole steps, and so until Mon 02:00"),
        ({"min_up": "3h"}, OUT, "its minimum time on lasts until Mon 03:00"),
        (RESTING, RUN, "must rest for its minimum time off until Mon 02:00."),
        (RESTING, RUN | {"end": "2026-01-05T02:00"}, "the override is over by then"),
        ({"available": 0}, RUN, "have it out, first on Mon 00:00"),
        ({"min_load": 0}, RUN, "may be on at 0 kW"),
    ],
)
def test_a_note_says_where_an_override_may_surprise(daemon, keys, message, note):
    notes = post(daemon(**keys), message).raise_for_status().json()["notes"]
    assert [note in own for own in notes] == ([True] if note else [])


def test_a_load_is_checked_and_the_later_of_two_counts(daemon):
    served = daemon()
    for message, cause in [
        (RUN | {"input_kw": 100}, "Use 125 to 250 kW of gas"),
        (RUN | {"input_kw": 251}, "is 251 kW, which engine cannot take"),
        (RUN | {"input_kw": "200"}, "not a number"),
        (RUN | {"input_kw": 0}, "above 0"),
        (OUT | {"input_kw": 200}, "Leave it out"),
    ]:
        assert cause in post(served, message).json()["detail"]
    assert post(served, RUN | {"input_kw": 125}).json()["input_kw"] == 125
    (note,) = post(served, RUN | {"input_kw": 200}).json()["notes"]
    assert note == "Another override sets 125 kW. Where both bind, this load counts."
    assert served.hub.cycle().setpoint("engine.input_kw") == 200


def test_the_form_refuses_in_an_operators_words(daemon):
    served = daemon("Europe/Berlin")
    post(served, RUN | {"note": "test run"})
    for message, field, text in [
        (OUT, "", "engine is marked to run from Mon 01:00, with no end (test run). Remove that"),
        (RUN | {"start": "2026-03-29T02:30"}, "start", "02:30 does not exist on 2026-03-29"),
        (RUN | {"end": "2026-10-25T02:30"}, "end", "02:30 comes twice on 2026-10-25"),
        (RUN | {"start": "2030-01-01T00:00"}, "start", "“From” is far in the future"),
        (RUN | {"end": "0026-01-01T00:00"}, "end", "“Until” has a year that cannot be meant"),
        (RUN | {"input_kw": 9}, "input_kw", "The load is 9 kW, which engine cannot take"),
    ]:
        answer = post(served, message, "/page/overrides").json()
        assert (answer["field"], answer["detail"][: len(text)]) == (field, text)
    assert len(served.hub.view("override_views")) == 1


def test_a_failure_is_listed_acknowledged_and_reset(daemon):
    served = daemon()
    web, hub = served.web, served.hub
    assert web.post("/api/v1/machines/engine/reset").status_code == 409
    assert "Did you mean 'engine'" in web.post("/api/v1/machines/engin/reset").json()["detail"]
    hub.at(minutes=1).measure({"engine.on": 1})
    hub.at(minutes=10).measure({"engine.on": 0})
    for route in ("/api/v1/machines/engine/reset", "/page/overrides"):
        assert web.post(route, headers={"Authorization": "Bearer wrong"}).status_code == 401
    assert web.post("/api/v1/machines/engine/acknowledge").status_code == 204
    (failure,) = web.get("/api/v1/failures").json()
    assert (failure["cause"], failure["acknowledged"]) == ("trip", True)
    assert web.post("/api/v1/machines/engine/reset").status_code == 204
    assert web.get("/api/v1/failures").json() == []


def test_the_same_override_sent_twice_makes_one(daemon):
    served = daemon()
    first = post(served, OUT).json()
    served.hub.at(seconds=2)
    again = post(served, OUT).json()
    assert again == first | {"notes": ["The same override stands already, so nothing was added."]}
    others = [{"note": "leak"}, {"start": "2026-01-05T01:00"}, {"end": "2026-01-05T01:00"}]
    assert [post(served, OUT | other).json()["id"] for other in others] == [2, 3, 4]

"""These routes of the API change something, and need the token."""

from collections.abc import Callable
from dataclasses import replace

from fastapi import APIRouter, HTTPException

from ...parsing import InputError, suggestion
from .. import messages, views
from ..controller import Controller
from . import openapi
from .body import Body


def write_routes(controller: Controller) -> APIRouter:
    router = APIRouter(prefix="/api/v1")
    router.include_router(_data_routes(controller))
    router.include_router(_operator_routes(controller))
    return router


def _data_routes(controller: Controller) -> APIRouter:
    router, now = APIRouter(), controller.clock.now

    @router.post("/measurements", openapi_extra=openapi.MEASUREMENTS)
    def add_measurements(body: Body) -> openapi.Stored:
        """The answer is 200 only once the measurement is on the disk."""
        message = messages.parse_json(body, "measurements")
        setup, known = controller.setup, controller.snapshot().timelines
        measurement = messages.read_measurement(message, setup, now(), "measurements", known)
        effect, sent = controller.measure(measurement, must_store=True), message["values"]
        doubts, too_old = effect.doubts, effect.too_old
        if not (stored := {n: v for n, v in measurement.values.items() if n not in doubts}):
            raise InputError(*(replace(fault, source="measurements") for fault in doubts.values()))
        notes = [f"{name} is recorded, but is too old to change the state." for name in too_old]
        notes += [f"{name} {fault.problem}, and is left out." for name, fault in doubts.items()]
        for name, value in stored.items():
            if value != sent[name]:
                notes.append(f"{name} is {sent[name]:g}, which is noise and counts as {value:g}.")
        return {"stored": list(stored), "notes": notes}

    @router.post("/series", openapi_extra=openapi.SERIES)
    def add_series(body: Body) -> openapi.Stored:
        """Send new forecasts, prices or deals. They replace what was known for their times."""
        timelines, notes = messages.read_sent_series(body, controller.setup, now(), "series")
        notes = controller.receive(timelines, "HTTP", notes, must_store=True, may_reopen=True)
        return {"stored": list(timelines), "notes": notes}

    return router


def _operator_routes(controller: Controller) -> APIRouter:
    router = APIRouter()

    @router.post("/overrides", status_code=201, openapi_extra=openapi.OVERRIDE)
    def add_override(body: Body) -> openapi.AddedOverride:
        """Mark a machine unavailable or must-run, in every step that the period touches."""
        message = messages.parse_json(body, "override")
        before = controller.snapshot()
        override = messages.read_override(message, before.setup, before.now)
        number = controller.add_override(override)
        view = views.override_view(before, number, before.overrides.get(number, override))
        return {**view, "notes": messages.override_notes(before, number, override)}

    @router.delete("/overrides/{number}", status_code=204, responses=openapi.NOT_FOUND)
    def remove_override(number: str) -> None:
        is_number = number.isascii() and number.isdigit()
        if not (is_number and controller.remove_override(int(number[:20]))):
            raise HTTPException(404, "There is no such override.")

    def on_failure(name: str, action: Callable[[str], bool]) -> None:
        known = [machine.name for machine in controller.setup.site.machines]
        if name not in known:
            raise HTTPException(404, f"There is no such machine. {suggestion(name[:200], known)}")
        if not action(name):
            raise HTTPException(409, f"{name} has no failure that stands.")

    # A machine's name may hold a slash.
    @router.post("/machines/{name:path}/acknowledge", status_code=204, responses=openapi.NO_FAILURE)
    def acknowledge(name: str) -> None:
        """Say that a machine's failure has been seen."""
        on_failure(name, controller.acknowledge)

    @router.post("/machines/{name:path}/reset", status_code=204, responses=openapi.NO_FAILURE)
    def reset(name: str) -> None:
        """Say that a failed machine is mended, so that the plan may start it again."""
        on_failure(name, controller.reset)

    return router

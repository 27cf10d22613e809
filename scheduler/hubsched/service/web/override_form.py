"""The page's form takes the API's overrides, but speaks an operator's words and asks first."""

from datetime import UTC, timedelta, tzinfo
from typing import Any

from fastapi import APIRouter
from fastapi.responses import JSONResponse

from hubsched_model import Machine

from ...parsing import InputError
from ...parsing.times import parse_time
from .. import messages
from ..controller import Controller
from ..messages.overrides import input_range_kw
from ..snapshot import Snapshot
from ..tracking import Override
from .body import Body

_LONG_AGO = timedelta(hours=1)
_LABELS = {
    "machine": "The machine",
    "input_kw": "The load",
    "start": "“From”",
    "end": "“Until”",
    "note": "The note",
}


class _FormError(Exception):
    def __init__(self, text: str, field: str = "") -> None:
        self.text, self.field = text, field


def form_routes(controller: Controller) -> APIRouter:
    router = APIRouter()

    @router.post("/page/overrides")
    def add_override(body: Body, *, is_confirmed: bool = False) -> JSONResponse:
        message = messages.parse_json(body, "override")
        try:
            return JSONResponse(_added(controller, message, is_confirmed=is_confirmed))
        except _FormError as error:
            return JSONResponse({"detail": error.text, "field": error.field}, 422)

    return router


def described(snapshot: Snapshot, override: Override) -> str:
    what = "unavailable" if override.kind == "unavailable" else "to run"
    load = "" if override.input_kw is None else f" at {override.input_kw:,g} kW"
    end = f" until {snapshot.when(override.end)}" if override.end else ", with no end"
    note = f" ({override.note})" if override.note else ""
    start = snapshot.when(override.start)
    return f"{override.machine} is marked {what}{load} from {start}{end}{note}."


def load_label(machine: Machine) -> str:
    least_kw, most_kw = input_range_kw(machine)
    if not least_kw:
        return f"Load, in kW of {machine.input} (up to {most_kw:,g})"
    return f"Load, in kW of {machine.input} ({least_kw:,g} to {most_kw:,g}; empty: as planned)"


def _added(controller: Controller, message: Any, *, is_confirmed: bool) -> dict[str, Any]:
    before = controller.snapshot()
    for field in ("start", "end"):
        if isinstance(message, dict) and message.get(field):
            _check_time(before.setup.site_file.zone, field, str(message[field]))
    try:
        override = messages.read_override(message, before.setup, before.now)
        _check_load(before, override)
        _check_contradiction(before, override)
        if override.start < before.now - _LONG_AGO and not is_confirmed:
            start = override.start.astimezone(before.setup.site_file.zone)
            return {"question": f"“From” is {start:%Y-%m-%d %H:%M}, which is past. Begin now?"}
        number = controller.add_override(override)
    except InputError as error:
        fault = error.faults[0]
        field = fault.key
        text = f"{_LABELS[field]} {fault.problem}. {fault.remedy}" if field in _LABELS else fault
        raise _FormError(str(text), field) from None
    notes = messages.override_notes(before, number, override)
    if not before.setup.service.control:
        notes.append("The daemon only advises, so this changes the plan and not the plant.")
    return {"done": described(before, before.overrides.get(number, override)), "notes": notes}


def _check_time(zone: tzinfo, field: str, text: str) -> None:
    """The API would ask for ISO 8601 or an offset here, which the form has no way to give."""
    if (time := parse_time(text)) is None:
        raise _FormError(f"{_LABELS[field]} has a year that cannot be meant. Correct it.", field)
    local = time.replace(tzinfo=time.tzinfo or zone)
    if shift := local.replace(fold=1).astimezone(UTC) - local.astimezone(UTC):
        verb = "comes twice" if shift > timedelta(0) else "does not exist"
        problem = f"{time:%H:%M} {verb} on {time:%Y-%m-%d}, when the clocks change."
        raise _FormError(f"{problem} Choose a time before or after that hour.", field)


def _check_load(snapshot: Snapshot, override: Override) -> None:
    machine = next(m for m in snapshot.setup.site.machines if m.name == override.machine)
    if override.kind == "must_run" and override.input_kw is None and not machine.min_load:
        text = f"Give the load: {machine.name} has no minimum load, and could be on at 0 kW."
        raise _FormError(text, "input_kw")


def _check_contradiction(snapshot: Snapshot, override: Override) -> None:
    for standing in snapshot.overrides.values():
        is_contrary = standing.machine == override.machine and standing.kind != override.kind
        if is_contrary and standing.overlaps(max(override.start, snapshot.now), override.end):
            raise _FormError(f"{described(snapshot, standing)} Remove that override first.")

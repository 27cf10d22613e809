from datetime import datetime
from typing import Any, get_args

from hubsched_model import Machine

from ...parsing import Findings, RefusedError, described, fields, suggestion
from ..setup import Setup
from ..tracking import Kind, Override
from .parsing import FARTHEST_AHEAD, collecting, require_keys, time_of

_MAX_NOTE_LETTERS = 200
_KEYS = ("machine", "kind", "start", "end", "note", "input_kw")


def read_override(message: Any, setup: Setup, now: datetime) -> Override:
    source, findings = "override", Findings()
    require_keys(message, ("machine", "kind"), _KEYS, source)
    choices = {"machine": [unit.name for unit in setup.site.machines], "kind": get_args(Kind)}
    for key, known in choices.items():
        with collecting(findings, source, key):
            if message[key] not in known:
                remedy = suggestion(str(message[key])[:200], known)
                raise RefusedError(f"{described(message[key])} is not known", remedy)
    start = time_of(message, "start", setup, source) or now
    end = time_of(message, "end", setup, source)
    with collecting(findings, source, "end"):
        if end and end <= max(start, now):
            raise RefusedError("is past, or not after the start", "Give a later time, or none.")
    with collecting(findings, source, "start"):
        if start > now + FARTHEST_AHEAD:
            raise RefusedError("is far in the future", f"Stay within {FARTHEST_AHEAD.days} days.")
    note = message.get("note") or ""
    with collecting(findings, source, "note"):
        if note and len(fields.name(note)) > _MAX_NOTE_LETTERS:
            raise RefusedError("is too long", f"Use {_MAX_NOTE_LETTERS} letters or fewer.")
    input_kw = None
    for machine in setup.site.machines:
        if machine.name == message["machine"] and message.get("input_kw") is not None:
            with collecting(findings, source, "input_kw"):
                input_kw = _input_kw(message["input_kw"], message["kind"], machine)
    findings.check()
    return Override(message["machine"], message["kind"], start, end, note, input_kw)


def input_range_kw(machine: Machine) -> tuple[float, float]:
    """The ends are rounded, so that an operator can type them as they are shown."""
    size_kw = machine.greatest_size
    return float(f"{machine.min_load * size_kw:g}"), float(f"{machine.max_load * size_kw:g}")


def _input_kw(value: Any, kind: Any, machine: Machine) -> float:
    if kind == "unavailable":
        raise RefusedError("is given for a machine that is to be unavailable", "Leave it out.")
    input_kw = fields.number(value, positive=True)
    least_kw, most_kw = input_range_kw(machine)
    if not least_kw <= input_kw <= most_kw:
        remedy = f"Use {least_kw:,g} to {most_kw:,g} kW of {machine.input}."
        raise RefusedError(f"is {input_kw:,g} kW, which {machine.name} cannot take", remedy)
    size_kw = machine.greatest_size
    return min(max(input_kw, machine.min_load * size_kw), machine.max_load * size_kw)

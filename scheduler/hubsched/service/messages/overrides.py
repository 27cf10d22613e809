from datetime import datetime
from typing import Any, get_args

from ...parsing import Findings, RefusedError, described, fields, suggestion
from ..setup import Setup
from ..tracking import Kind, Override
from .parsing import FARTHEST_AHEAD, collecting, require_keys, time_of

_MAX_NOTE_LETTERS = 200


def read_override(message: Any, setup: Setup, now: datetime) -> Override:
    source, findings = "override", Findings()
    require_keys(message, ("machine", "kind"), ("machine", "kind", "start", "end", "note"), source)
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
            raise RefusedError("is past, or not after the start", "Leave it out for an open end.")
    with collecting(findings, source, "start"):
        if start > now + FARTHEST_AHEAD:
            raise RefusedError("is far in the future", f"Stay within {FARTHEST_AHEAD.days} days.")
    note = message.get("note") or ""
    with collecting(findings, source, "note"):
        if note and len(fields.name(note)) > _MAX_NOTE_LETTERS:
            raise RefusedError("is too long", f"Use {_MAX_NOTE_LETTERS} letters or fewer.")
    findings.check()
    return Override(message["machine"], message["kind"], start, end, note)

"""Judge, without writing, whether a place will take what the daemon writes there."""

from typing import Any

from ...links.field import Command, Contact, FieldSettings
from ...links.link import LinkError
from ...links.signals import NoReading
from .result import Verdict
from .verdicts import Judge


def target_verdict(
    link: FieldSettings, contact: Contact, name: str, raw: Any, judge: Judge
) -> tuple[Verdict, str]:
    """`raw` is the value that stands there now."""
    signal, doubts = link.targets[name], []
    if name in link.writes:
        trials = [signal.counts(value) for value in judge.setpoint_range(name, signal)]
    elif name in link.watchdog("heartbeat"):
        trials = [1.0, 2.0]
    else:
        # The seconds left must last until they are written again.
        trials = [0.0, link.every.total_seconds()]
    if isinstance(raw, NoReading):
        doubts.append(f"{raw.why}. Check that it is there.")
    try:
        obstacles = [contact.obstacle(Command(name, signal, counts)) for counts in trials]
        if obstacles and all(obstacles):
            return "bad", f"cannot be written: {obstacles[-1]}."
        doubts += [f"{obstacle}." for obstacle in obstacles if obstacle]
        doubts += contact.target_doubts(name, signal)
    except LinkError as error:
        doubts = doubts or [str(error)]
    if doubts:
        return "doubtful", f"is to be written, and {' Also, '.join(doubts)}"
    return "ok", "is there to be written."

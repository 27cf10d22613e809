"""Read all links once. Feeds come first, since their data tell what a signal should be like."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, suppress
from dataclasses import dataclass
from datetime import UTC, datetime
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ...forecast.timeline import Timeline
from ...inputs import SiteSource, SolverOptions
from ...links.feeds.download import Download
from ...links.feeds.settings import Feed
from ...links.field import Contact, FieldSettings
from ...links.link import LinkError
from ...links.signals import NoReading, Signal
from ...parsing import InputError, RefusedError, refusal
from .. import messages
from ..place import SitePlace
from ..setup import Setup, load_setup
from .causes import likely_causes
from .result import ProbedSignal, Verdict
from .targets import target_verdict
from .verdicts import Judge

_LONGEST_WAIT_S, _SHOWN_LETTERS = 3600, 40


@dataclass(frozen=True)
class _Answer:
    title: str
    link: FieldSettings
    contact: Contact
    raws: dict[str, Any]
    targets: dict[str, Any]
    """These values stand now in the places that the daemon would write."""


def probe(site: SiteSource, data: Sequence[Path], wait_s: float) -> list[ProbedSignal]:
    if not 0 < wait_s <= _LONGEST_WAIT_S:
        raise refusal("--wait", f"is {wait_s:g}", f"Give seconds, up to {_LONGEST_WAIT_S}.")
    setup, now = load_setup(site, SolverOptions()), datetime.now(UTC)
    place, timelines = SitePlace(setup, partial(datetime.now, UTC)), dict[str, Timeline]()
    if not (links := {".".join(keys): link for keys, link in setup.service.links()}):
        raise refusal(site, "has no links", "Add some under `service`, such as modbus or feeds.")
    for path in data:
        timelines |= messages.read_series_file(path, setup, now)[0]
    lines, answers = list[ProbedSignal](), list[_Answer]()
    with ExitStack() as stack:
        for title, link in links.items():
            try:
                if isinstance(link, Feed):
                    lines += _feed(title, link, setup, place, timelines)
                elif isinstance(link, FieldSettings):
                    contact = stack.enter_context(link.probing(place, wait_s))
                    raws = contact.read(link.reads), contact.read(link.targets)
                    answers.append(_Answer(title, link, contact, *raws))
            except (LinkError, InputError) as error:
                lines.append(ProbedSignal(title, "", "", None, "bad", str(error)))
        return [*lines, *_signals(answers, Judge(setup, timelines, now))]


def _feed(
    title: str, feed: Feed, setup: Setup, place: SitePlace, timelines: dict[str, Timeline]
) -> Iterator[ProbedSignal]:
    now, failure = place.now(), None
    if feed.file:
        received, notes = messages.read_series_file(place.path(feed.file), setup, now)
    else:
        documents, failure = (download := Download(place, feed)).documents()
        received, notes, faults = messages.read_documents(
            documents, setup, now, title.partition(".")[2], feed.reading
        )
        notes = [download.without_token(note) for note in notes]
        if faults and not failure:
            failure = LinkError(download.without_token(str(InputError(*faults))))
    timelines |= received
    start_s = np.array([int(setup.steps.floor(now).timestamp())])
    for name, line in received.items():
        value = float(line.on_steps(start_s, int(setup.step.total_seconds()), least=False)[0])
        first, end = (
            f"{datetime.fromtimestamp(seconds, setup.site_file.zone):%Y-%m-%d %H:%M}"
            for seconds in (line.starts_s[0], line.ends_s[-1])
        )
        raw, remark = f"{line.values.size} values", f"runs from {first} to {end}"
        if np.isnan(value) and name in setup.site_file.open_columns:
            yield ProbedSignal(title, name, raw, None, "ok", f"{remark}, and is open now.")
        elif np.isnan(value):
            yield ProbedSignal(title, name, raw, None, "doubtful", f"{remark}, which is not now.")
        else:
            yield ProbedSignal(title, name, raw, value, "ok", f"{remark}.")
    yield from (ProbedSignal(title, "", "", None, "ok", note) for note in notes)
    if failure:
        raise failure


def _signals(answers: Sequence[_Answer], judge: Judge) -> Iterator[ProbedSignal]:
    def usable(others: Mapping[str, float], verdicts: Sequence[Verdict]) -> dict[str, float]:
        return {
            name: judged.value
            for answer in answers
            for name, raw in answer.raws.items()
            for judged in [judge.signal(name, answer.link.reads[name], raw, others)]
            if judged.verdict in verdicts and judged.value is not None
        }

    others = usable({}, ["ok"])
    judged_with = partial(judge.signal, others=others)
    for answer in answers:
        signals, causes = answer.link.reads, {}
        judged = {name: judged_with(name, signals[name], raw) for name, raw in answer.raws.items()}
        wrong = {n: answer.raws[n] for n, result in judged.items() if result.verdict != "ok"}
        # Some devices hang up on an address that they lack.
        with suppress(LinkError):
            causes = likely_causes(answer.link, answer.contact.read, wrong, judged_with)
        for name, result in judged.items():
            raw = _shown(signals[name], answer.raws[name])
            yield ProbedSignal(answer.title, name, raw, *result, tuple(causes.get(name, ())))
        yield from _targets(answer, judge)
    for name, value in judge.derived(usable(others, ["ok", "doubtful"])).items():
        yield ProbedSignal("derived", name, "", *judge.value(name, value, {}))


def _targets(answer: _Answer, judge: Judge) -> Iterator[ProbedSignal]:
    for name, raw in answer.targets.items():
        verdict = target_verdict(answer.link, answer.contact, name, raw, judge)
        shown = _shown(answer.link.targets[name], raw)
        yield ProbedSignal(answer.title, name, shown, None, *verdict)
    for doubt in answer.contact.doubts():
        yield ProbedSignal(answer.title, "", "", None, "doubtful", doubt)
    if not answer.raws and not answer.targets:
        yield ProbedSignal(answer.title, "", "", None, "ok", "it answers, and has no signals.")


def _shown(signal: Signal, raw: Any) -> str:
    if isinstance(raw, NoReading):
        return ""
    with suppress(RefusedError):
        raw = signal.picked(raw)
    if signal.bit is not None and type(raw) is int and raw >= 0:
        return f"0x{raw:04X}"
    text = f"{raw:.7g}" if isinstance(raw, float) else str(raw)
    return (text if text.isprintable() else repr(text))[:_SHOWN_LETTERS]

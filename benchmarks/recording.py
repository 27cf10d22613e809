"""Record what plans, replays, designs and daemon walks give, and compare two recordings.

A change that should alter no result is held against a recording that was made before it. The
hubsched that Python imports is the one recorded, and --tests names the tests folder of its tree.
"""

import argparse
import json
import logging
import math
import os
import re
import sys
import tempfile
import traceback
from collections import defaultdict
from collections.abc import Iterator
from itertools import zip_longest
from pathlib import Path
from typing import Any

TOLERANCE = 1.001e-6
"""Results are rounded to six decimals, so equal ones can differ by one in the last."""


def processor_seconds() -> float:
    times = os.times()
    return times.user + times.system + times.children_user + times.children_system


def record(options: argparse.Namespace) -> int:
    # On one core no helper process starts, whose share of the work would depend on the load.
    cores = sorted(os.sched_getaffinity(0))
    os.sched_setaffinity(0, {cores[os.getpid() % len(cores)]})
    sys.path.insert(0, str(options.tests.resolve()))
    from recording_cases import cases

    logging.disable(logging.WARNING)
    options.out.mkdir(parents=True, exist_ok=True)
    crashes = 0
    for name, run in cases(options.shared):
        if not re.search(options.only, name):
            continue
        began_s = processor_seconds()
        with tempfile.TemporaryDirectory() as folder:
            try:
                outcome = run(Path(folder))
            except Exception as error:
                traceback.print_exc()
                outcome, crashes = {"crash": repr(error)}, crashes + 1
            text = json.dumps(outcome, default=str).replace(folder, "FOLDER")
        seconds = processor_seconds() - began_s
        content = json.dumps({"seconds": seconds, "outcome": json.loads(text)})
        (options.out / f"{name}.json").write_text(content, encoding="utf-8")
        print(f"{name}: {seconds:.1f} s, cost {outcome.get('cost')}", flush=True)
    return int(crashes > 0)


def is_same(before: Any, after: Any) -> bool:
    if isinstance(before, int | float) and isinstance(after, int | float):
        both_nan = math.isnan(before) and math.isnan(after)
        return both_nan or math.isclose(before, after, rel_tol=1e-12, abs_tol=TOLERANCE)
    return bool(before == after)


def has_number(value: Any) -> bool:
    if isinstance(value, dict | list):
        return any(map(has_number, value.values() if isinstance(value, dict) else value))
    return isinstance(value, int | float)


def differences(before: Any, after: Any, path: str = "") -> Iterator[tuple[str, str]]:
    """Yield the kind of each difference, and a line about it. A result may gain keys."""
    if isinstance(before, dict) and isinstance(after, dict):
        for key, value in before.items():
            yield from differences(value, after.get(key), f"{path}/{key}")
        for key in after.keys() - before.keys():
            yield "new keys", re.sub(r"/\d+(?=/)", "/*", f"{path}/{key}")
    elif isinstance(before, list) and isinstance(after, list):
        for index, pair in enumerate(zip_longest(before, after)):
            yield from differences(pair[0], pair[1], f"{path}/{index}")
    elif not is_same(before, after):
        kind = "numbers" if has_number([before, after]) else "texts"
        yield kind, f"{path}: {before!r:.500} -> {after!r:.500}"


def recorded(folder: Path, only: str) -> dict[str, Any]:
    paths = sorted(path for path in folder.glob("*.json") if re.search(only, path.stem))
    return {path.stem: json.loads(path.read_bytes()) for path in paths}


def compare(options: argparse.Namespace) -> int:
    before, after = recorded(options.before, options.only), recorded(options.after, options.only)
    names = [name for name in before if name in after]
    seconds: dict[str, list[float]] = defaultdict(lambda: [0.0, 0.0])
    changed = {"numbers": 0, "texts": 0}
    new_keys: set[str] = set()
    for name in names:
        old, new = before[name]["outcome"], after[name]["outcome"]
        by_kind = defaultdict(list)
        for kind, line in differences(old, new):
            by_kind[kind].append(line)
        new_keys.update(by_kind.pop("new keys", []))
        if "numbers" in by_kind:
            print(f"{name}: DIFFERENT, cost {old.get('cost')} -> {new.get('cost')}")
        else:
            print(f"{name}: {'same numbers' if by_kind else 'same'}")
        if old.get("inputs") != new.get("inputs", old.get("inputs")):
            print("    The inputs differ, so the generators of the two trees are not the same.")
        for kind, lines in by_kind.items():
            changed[kind] += 1
            for line in lines[: options.show]:
                print(f"    {kind} ({len(lines)}) {line}")
        for side, recording in enumerate((before, after)):
            seconds[name.split("-")[0]][side] += recording[name]["seconds"]
    if new_keys:
        print(f"Only B has these keys: {', '.join(sorted(new_keys))}")
    for kind, (old_s, new_s) in seconds.items():
        ratio = new_s / old_s if old_s else math.nan
        print(f"{kind}: {old_s:.1f} s -> {new_s:.1f} s of processor time, ratio {ratio:.2f}")
    print(
        f"Of {len(names)} cases, {changed['numbers']} differ in numbers and {changed['texts']} in "
        f"texts. {len(before.keys() ^ after.keys())} more are in one recording only."
    )
    return int(changed["numbers"] > 0 or not names)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    commands = parser.add_subparsers(required=True)
    recorder = commands.add_parser("record", help="write one file for each case")
    recorder.add_argument("out", metavar="OUT", type=Path)
    recorder.add_argument("--shared", type=Path, help="holds league, sites, published and cases")
    recorder.add_argument("--tests", type=Path, default=Path(__file__).parents[1] / "tests")
    recorder.set_defaults(run=record)
    comparer = commands.add_parser("compare", help="fail if a number differs")
    comparer.add_argument("before", metavar="A", type=Path)
    comparer.add_argument("after", metavar="B", type=Path)
    comparer.add_argument("--show", type=int, default=1, help="differences to print for a case")
    comparer.set_defaults(run=compare)
    for command in (recorder, comparer):
        command.add_argument("--only", default="", help="a regular expression for the cases' names")
    options = parser.parse_args()
    return int(options.run(options))


if __name__ == "__main__":
    sys.exit(main())

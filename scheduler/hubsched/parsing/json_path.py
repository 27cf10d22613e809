"""Look up a path such as `meter.phases[0].power` in a JSON value."""

import re
from typing import Any

from .faults import suggestion
from .fields import RefusedError


class AbsentError(RefusedError):
    """The value has nothing at the path."""


def at_path(value: Any, path: str) -> Any:
    keys = [key for key in re.split(r"[.\[\]]", path.removeprefix("$")) if key]
    while keys:
        known = dict(enumerate(value)) if isinstance(value, list) else value
        known = {str(key): child for key, child in known.items()} if isinstance(known, dict) else {}
        # A key may itself hold dots.
        count = next((n for n in range(1, len(keys) + 1) if ".".join(keys[:n]) in known), 0)
        if not count:
            remedy = suggestion(keys[0], [*map(str, known)][:20]) if known else "Shorten the path."
            raise AbsentError(f"has no {keys[0]!r}", remedy)
        value, keys = known[".".join(keys[:count])], keys[count:]
    return value

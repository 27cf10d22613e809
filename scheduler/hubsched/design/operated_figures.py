from collections.abc import Iterator, Mapping
from typing import Any

from ..inputs import SiteFile
from ..results.findings import Finding
from .as_operated import Operated


def operated_figures(
    site_file: SiteFile, plant: Operated, reference: Operated | None, figures: Mapping[str, Any]
) -> dict[str, Any]:
    return {}


def operated_findings(
    site_file: SiteFile, plant: Operated | None, figures: Mapping[str, Any]
) -> Iterator[Finding]:
    yield from ()

"""The links see a site file through this, with or without a daemon."""

from collections.abc import Callable
from datetime import datetime
from pathlib import Path

from .setup import Setup, read_secret


class SitePlace:
    def __init__(self, setup: Setup, now: Callable[[], datetime]) -> None:
        document, self._setup, self.now = setup.site_file.document, setup, now
        self.site_name, self.horizon = document.name, document.schedule.horizon
        self.is_in_control = setup.service.control

    def path(self, name: str) -> Path:
        return Path(self._setup.site_file.tree.source).parent / name

    def secret(self, file_name: str | None) -> str | None:
        return read_secret(self.path(file_name)) if file_name else None

"""These parts tell a plan what its window cannot see. A benchmark can switch each one off."""

from enum import StrEnum, auto


class Part(StrEnum):
    STORAGE_VALUES = auto()
    MACHINE_VALUES = auto()
    PACING = auto()
    PEAK_ESTIMATES = auto()
    HEADROOM = auto()
    SHORTFALL_MARGIN = auto()
    WORST_ERROR_MARGIN = auto()
    PEAK_GUARD = auto()
    TANK_BUFFER = auto()

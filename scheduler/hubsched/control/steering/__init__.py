"""These parts tell a plan what its window cannot see. A benchmark can switch each one off."""

from enum import StrEnum, auto


class Part(StrEnum):
    STORAGE_VALUES = auto()
    MACHINE_VALUES = auto()
    PACING = auto()
    PEAK_ESTIMATES = auto()
    HEDGING = auto()

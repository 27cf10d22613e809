"""Convert a tariff of OpenEI's Utility Rate Database to keys of the site file."""

from .conversion import converted
from .result import ConvertedTariff

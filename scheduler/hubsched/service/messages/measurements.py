import math
from collections.abc import Mapping
from datetime import datetime, timedelta
from typing import Any

from hubsched_model.counters import Credit, metered

from ...forecast.timeline import Timeline
from ...parsing import (
    LARGEST_NUMBER,
    Findings,
    InputError,
    Quantity,
    RefusedError,
    Role,
    fields,
    refusal,
    suggestion,
)
from ..setup import Setup
from ..tracking import Measurement
from .parsing import collecting, require_keys, time_of

MAX_CLOCK_SKEW = timedelta(seconds=60)
Known = Mapping[str, Timeline]
"""The series so far tell how much is noise."""
_NONE: Known = {}
_NOISE_SHARE = 0.02
_LEAST_NOISE = {Quantity.POWER: 0.5, Quantity.YIELD: 0.01, Quantity.YIELD_PER_KWP: 0.01}


def read_measurement(
    message: Any,
    setup: Setup,
    now: datetime,
    source: str,
    known: Known = _NONE,
    *,
    needs_time: bool = False,
) -> Measurement:
    # The further keys let the answer of /state be sent back as it is.
    required = ("time", "values") if needs_time else ("values",)
    require_keys(message, required, ("time", "values", "measured_at", "basis", "measured"), source)
    time = time_of(message, "time", setup, source) or now
    if time > now + MAX_CLOCK_SKEW:
        sent, here = map(setup.site_file.local, (time, now))
        remedy = f"It is {here} here. Check the clocks."
        raise refusal(source, f"time {sent} is in the future", remedy)
    if not isinstance(message["values"], dict) or not message["values"]:
        raise refusal(source, "values is empty or not a mapping", 'Send {"tank.soc_kwh": 500}.')
    given, names, values, findings = message["values"], setup.site_file.measurable, {}, Findings()
    if len(given) > 2 * len(names):
        problem = f"has {len(given)} values, and the site has {len(names)} quantities"
        raise refusal(source, problem, f"Use some of: {', '.join(names)}.")
    for name, value in given.items():
        with collecting(findings, source, name):
            if name not in names and name in setup.site_file.open_columns:
                raise RefusedError("is a deal, and no reading", "Send it as a series.")
            if name not in names:
                problem = "is not a quantity of this site"
                raise RefusedError(problem, suggestion(name[:200], names))
            values[name] = checked_value(name, value, setup, known)
    if findings.faults:
        raise InputError(*findings.faults)
    return Measurement(time, values)


def checked_value(name: str, value: Any, setup: Setup, known: Known) -> float:
    if isinstance(value, float) and not math.isfinite(value):
        raise RefusedError("is NaN or infinite", "Leave out a value that is not known.")
    # A credit can be negative.
    is_counter = any(c.name == name and not isinstance(c, Credit) for c in metered(setup.site))
    default = Role.SWITCH if name.endswith(".on") else Role.AMOUNT if is_counter else Role.PRICE
    roles = setup.site_file.columns.get(name) or {default}
    is_flag = isinstance(value, bool) and Role.SWITCH in roles
    number = fields.number(float(value) if is_flag else value, -LARGEST_NUMBER)
    noise = _LEAST_NOISE.get(setup.site_file.wanted.quantities.get(name, Quantity.SHARE), 0.0)
    noise = max(noise, _NOISE_SHARE * float(known[name].values.max()) if name in known else 0.0)
    if Role.FRACTION in roles and -_NOISE_SHARE <= number <= 1 + _NOISE_SHARE:
        number = min(max(number, 0.0), 1.0)
    elif Role.AMOUNT in roles and -noise <= number < 0:
        number = 0.0
    for role in roles:
        if not role.allows(number):
            raise RefusedError(f"is {number:g}", f"Use {role.value}.")
    _require_within_size(name, number, setup)
    return number


def _require_within_size(name: str, number: float, setup: Setup) -> None:
    for reserve, column in setup.site_file.activations.items():
        entry = setup.site_file.document.reserves[reserve]
        if name == column == entry.activation:
            fields.number(number, entry.least_activation, 1)
    for storage in setup.site.storages:
        if name == f"{storage.name}.soc_kwh":
            fields.level_kwh(number, storage.greatest_size)
    for load in setup.site.shiftables:
        if name == f"{load.name}.done_kwh" and number > 2 * load.energy_kwh:
            problem = f"is {number:g}, far above the need of {load.energy_kwh:g} kWh"
            raise RefusedError(problem, "Give the kWh that it has taken since its time began.")
    for machine in setup.site.machines:
        size_kw = machine.max_load * machine.greatest_size
        if name == f"{machine.name}.input_kw" and not -0.05 * size_kw <= number <= 2 * size_kw:
            problem = f"is {number:g}, far outside a machine of {size_kw:g} kW"
            raise RefusedError(problem, "Give the input in kW.")

from dataclasses import dataclass, replace
from datetime import timedelta
from functools import cached_property
from pathlib import Path

from hubsched_model import Limits, Site

from ..forecast.forecaster import Forecaster
from ..forecast.learner import TRAINING
from ..forecast.plug_in import protocol
from ..forecast.plug_in.asking import time_limit_s
from ..forecast.plug_in.finding import own_forecaster
from ..inputs import (
    LOOP_LIMITS,
    SiteSource,
    SolverOptions,
    limits_of,
    read_inputs,
    require_buildable,
    require_fixed_sizes,
)
from ..inputs.load import parse_site_file
from ..inputs.site_file.schema.profiles import column_of
from ..inputs.site_file.schema.service import Service
from ..inputs.site_file.site_file import SWITCHES, SiteFile, site_yaml
from ..parsing import refusal
from ..parsing.data_settings import AS_IS
from ..parsing.text import read_text
from .clock import Grid
from .lifetimes import Lifetimes, lifetimes_of

_LEAST_READING_LIFE = timedelta(minutes=15)


@dataclass(frozen=True)
class Setup:
    site_file: SiteFile
    limits: Limits
    notes: list[str]
    is_simulated: bool = False
    own_forecaster: protocol.Forecaster | None = None

    @property
    def service(self) -> Service:
        return self.site_file.document.service

    @property
    def step(self) -> timedelta:
        return self.site_file.step

    @property
    def steps(self) -> Grid:
        return Grid(self.site_file.zone, self.step)

    @property
    def cycles(self) -> Grid:
        return replace(self.steps, length=self.site_file.every_steps * self.step)

    @property
    def deadline_s(self) -> float:
        """The solver's process is killed after this time."""
        deadline = self.service.deadline
        return deadline.total_seconds() if deadline else 2 * self.limits.seconds + 5

    @property
    def forecast_limit_s(self) -> float:
        """One call of the user's own forecaster is waited for this long."""
        return 0.0 if self.own_forecaster is None else time_limit_s(self.site_file)

    @property
    def handover(self) -> timedelta:
        """The last setpoints stand for this long while a scheduled cycle makes the next."""
        making_s = self.forecast_limit_s + self.deadline_s + 1
        return timedelta(seconds=min(making_s, self.step.total_seconds() / 4))

    @property
    def settling_time(self) -> timedelta:
        given = self.service.settling_time
        return min(timedelta(minutes=5), self.step / 2) if given is None else given

    @property
    def reading_life(self) -> timedelta:
        """A reading that arrives later than this no longer changes the state."""
        return max(self.step, _LEAST_READING_LIFE)

    @property
    def bid_lead(self) -> timedelta:
        """Bids are made from this long before a gate. A step begins within that time."""
        return max(self.service.bid_lead, self.step)

    @cached_property
    def lifetimes(self) -> Lifetimes:
        return lifetimes_of(self.site_file)

    @cached_property
    def positions(self) -> dict[str, str]:
        """Map each network to the column of the data that has its position."""
        markets = {name: n.market for name, n in self.site_file.document.networks.items()}
        return {n: own for n, m in markets.items() if m and (own := column_of(m.position_kw))}

    @property
    def position_notes(self) -> list[str]:
        return [
            f"The market of {network.name} has a gate, and its position_kw names no column. So the "
            "daemon cannot be sent what was cleared, and its plans will not keep to that. "
            f"Set networks.{network.name}.market.position_kw to a column's name."
            for network, market in self.site.markets
            if market.gate and network.name not in self.positions
        ]

    @cached_property
    def measured_columns(self) -> set[str]:
        """Each step's mean reading of these enters their series."""
        return {*self.site_file.columns, *self.site_file.activations.values()}

    def needs_reset(self, machine: str) -> bool:
        """Tell whether it stays out after a failure until an operator resets it."""
        named = self.service.needs_reset
        return named if isinstance(named, bool) else machine in named

    def switched_by(self, column: str) -> set[str]:
        """Name the machines whose `available` or `must_run` reads this column."""
        source = self.site_file.source_column
        stated = self.site_file.site.machines
        return {m.name for m in stated if column in (source(m.available), source(m.must_run))}

    @cached_property
    def forecaster(self) -> Forecaster:
        learns = self.site_file.document.forecast.source == "learned"
        return Forecaster(self.site_file, learns=learns, own=self.own_forecaster)

    @property
    def remembered(self) -> timedelta:
        """Bids draw their scenarios from the prices of past days, whatever the forecast."""
        is_bidding = any(market.gate for _, market in self.site.markets)
        return max(self.forecaster.remembered, TRAINING * is_bidding)

    @property
    def site(self) -> Site:
        return self.site_file.plant

    @cached_property
    def plant_yaml(self) -> str:
        """Write `site` as a site file, without `service`, whose addresses may be secret."""
        values = dict(self.site_file.tree.values)
        values.pop("service", None)
        # The record has the forecasts that were made, and must open without their maker.
        if "forecaster" in (settings := values.get("forecast") or {}):
            values["forecast"] = {key: v for key, v in settings.items() if key != "forecaster"}
        # The record holds the columns as they were read, whatever unit their names tell.
        if values.pop("data", None):
            declared = self.site_file.document.data.columns
            values["data"] = {"columns": {name: {"unit": AS_IS} for name in declared}}
        values["machines"] = {
            name: entry | {key: self.site_file.switch_column(name, key) for key in SWITCHES}
            for name, entry in (values.get("machines") or {}).items()
        }
        return site_yaml(values)

    @property
    def portable(self) -> "PortableSetup":
        tree = self.site_file.tree
        text = site_yaml({key: value for key, value in tree.values.items() if key != "service"})
        own = {key: getattr(self.service, key) for key in Service.model_fields}
        return PortableSetup(text, tree.source, Service.model_construct(**own), self.limits)


@dataclass(frozen=True)
class PortableSetup:
    """It takes a setup to another process, without the links, whose addresses may be secret."""

    site_yaml: str
    source: str
    service: Service
    limits: Limits

    def setup(self) -> Setup:
        site_file = parse_site_file(self.site_yaml, self.source)
        document = site_file.document.model_copy(update={"service": self.service})
        return Setup(replace(site_file, document=document), self.limits, [])


def read_secret(path: Path) -> str:
    secret = read_text(path).strip()
    if not secret or not secret.isprintable():
        raise refusal(path, "is empty or has several lines", "Put the secret alone into it.")
    return secret


def read_operable_site(site: SiteSource) -> tuple[SiteFile, list[str]]:
    """Return a site that can be planned window by window, and the notes on it."""
    site_file, _, _, notes = read_inputs(site, ())
    require_fixed_sizes(site_file)
    require_buildable(site_file, site_file.horizon_steps)
    return site_file, notes


def load_setup(
    site: SiteSource, solving: SolverOptions, forecaster: protocol.Forecaster | None = None
) -> Setup:
    gap, time_limit, _ = solving
    site_file, notes = read_operable_site(site)
    service = site_file.document.service
    seconds = site_file.default_time_limit_s
    if service.time_limit:
        seconds = service.time_limit.total_seconds()
    elif service.deadline:
        seconds = min(seconds, service.deadline.total_seconds() / 2)
    # A daemon always needs a deadline, so an unlimited time is a day.
    gap, default = service.gap if gap is None else gap, replace(LOOP_LIMITS, seconds=seconds)
    limits = limits_of(SolverOptions(gap, time_limit and min(time_limit, 86400)), default)
    return Setup(site_file, limits, notes, own_forecaster=own_forecaster(site_file, forecaster))

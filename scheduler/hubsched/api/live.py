"""These functions run the daemon, or try its links."""

from datetime import datetime
from pathlib import Path
from threading import Event

from ..forecast.plug_in.protocol import Forecaster
from ..inputs import SolverOptions
from ..inputs.sources import on_disk, site_source, sources_of
from ..service.probe.result import ProbedSignal
from .arguments import Data, File, Site, require_times

DEFAULT_LISTEN = "127.0.0.1:8470"
DEFAULT_SPEED = 720.0
DEFAULT_WAIT_S = 15.0


def serve_site(
    site: Site,
    state: File,
    data: Data = (),
    *,
    listen: str = DEFAULT_LISTEN,
    gap: float | None = None,
    time_limit: float | None = None,
    stop: Event | None = None,
    forecaster: Forecaster | None = None,
) -> None:
    """Run the daemon until `stop` is set or, in the main thread, until SIGTERM or Ctrl-C.

    `forecaster` takes the place of any that the site names.
    It logs to the logger "hubsched". OSError means that the state folder or the port is in use,
    or that the stop could not relinquish a BACnet command.
    """
    from ..service.daemon import serve

    solving = SolverOptions(gap, time_limit)
    with on_disk(sources_of(data, "data")) as paths:
        serve(site_source(site), Path(state), paths, listen, solving, stop or Event(), forecaster)


def probe_site(site: Site, data: Data = (), *, wait: float = DEFAULT_WAIT_S) -> list[ProbedSignal]:
    """Read every link once and write nothing. A link that fails is a line, and raises nothing.

    `wait` is for how many seconds an MQTT topic may stay silent.
    """
    from ..service.probe.run import probe

    with on_disk(sources_of(data, "data")) as paths:
        return probe(site_source(site), paths, wait)


def simulate_site(
    site: Site | None = None,
    data: Data = (),
    *,
    state: File | None = None,
    start: datetime | str | None = None,
    speed: float = DEFAULT_SPEED,
    listen: str = DEFAULT_LISTEN,
    gap: float | None = None,
    time_limit: float | None = None,
    stop: Event | None = None,
    rough: bool = False,
    ignore_advice: bool = False,
    forecaster: Forecaster | None = None,
) -> None:
    """Run the daemon against a simulated plant, `speed` times as fast as life, to the data's end.

    Without a site it runs the example. The site file's feeds and field links are not used.
    A `rough` plant has faulty meters and machines, and late prices. With `ignore_advice` the
    daemon only advises, and an operator runs the plant by rules. `forecaster` takes the place of
    any that the site names.
    """
    from ..example.plant.roughness import ROUGH, Roughness
    from ..example.simulation import simulate

    require_times(start=start)
    solving = SolverOptions(gap, time_limit)
    source = None if site is None else site_source(site)
    folder = None if state is None else Path(state)
    sources = sources_of(data, "data")
    run = source, sources, folder, start, speed, listen, solving, stop or Event()
    roughness = ROUGH if rough else Roughness()
    simulate(*run, roughness, ignores_advice=ignore_advice, forecaster=forecaster)

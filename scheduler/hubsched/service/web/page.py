from importlib.util import find_spec
from pathlib import Path
from typing import Any

from fastapi import APIRouter, HTTPException, Request
from fastapi.responses import FileResponse, HTMLResponse

from hubsched_model.ports import GIVES, Port, ports

from .. import views
from ..controller import Controller
from ..evidence.costs import costs_view
from ..evidence.reasons import machine_views
from ..record.history import open_history
from ..snapshot import Snapshot
from .access import Access
from .charts import charts

_STATIC = Path(__file__).parent / "static"


def page_routes(
    controller: Controller, access: Access, folder: Path, reading: list[Any]
) -> APIRouter:
    router = APIRouter()
    files = {name: _STATIC / name for name in ("page.css", "page.js")}
    # The file is found without importing Plotly, which would cost the controller memory.
    if (plotly := find_spec("plotly")) and plotly.origin:
        files["plotly.js"] = Path(plotly.origin).parent / "package_data" / "plotly.min.js"

    @router.get("/")
    def page(request: Request) -> HTMLResponse:
        """It holds nothing of the site, and asks for the token where reading needs one."""
        text = (_STATIC / "page.html").read_text(encoding="utf-8")
        if access.may_read(request):
            return HTMLResponse(text)
        return HTMLResponse(text, 401, {"WWW-Authenticate": "Bearer"})

    @router.get("/static/{name}")
    def static_file(name: str) -> FileResponse:
        if name not in files:
            raise HTTPException(404)
        return FileResponse(files[name])

    @router.get("/page/status", dependencies=reading)
    def status() -> dict[str, Any]:
        return _status(controller.snapshot())

    @router.get("/page/charts", dependencies=reading)
    def figures() -> list[dict[str, Any]]:
        with open_history(folder) as history:
            return charts(controller.snapshot(), history)

    return router


def _by_unit(unit_ports: list[Port]) -> list[dict[str, str]]:
    units = {port.name: {"name": port.name} for port in unit_ports}
    for port in unit_ports:
        units[port.name]["gives" if port.sign == GIVES else "takes"] = port.quantity
    return list(units.values())


def _status(snapshot: Snapshot) -> dict[str, Any]:
    setup, site, record = snapshot.setup, snapshot.setup.site, snapshot.record
    mode = "control" if setup.service.control else "advisory"
    return {
        "site": setup.site_file.document.name,
        "timezone": setup.site_file.zone.key,
        "mode": "simulation" if setup.is_simulated else mode,
        "health": views.health_view(snapshot),
        "made_at": setup.site_file.local(record.made_at) if record else None,
        "machines": [
            {"name": m.name, "size": m.greatest_size, "goods": [o.good for o in m.outputs]}
            for m in site.machines
        ],
        "storages": [{"name": unit.name, "size": unit.greatest_size} for unit in site.storages],
        "networks": _by_unit(ports(site, "trade")),
        "renewables": _by_unit(ports(site, "weather")),
        "setpoints": views.setpoints_view(snapshot),
        "state": views.state_view(snapshot),
        "readings": {name: reading.value for name, reading in snapshot.tracker.readings.items()},
        "reasons": [view["reason"] for view in machine_views(snapshot) or ()],
        "costs": costs_view(snapshot),
        "alarms": views.alarm_views(snapshot),
        "ages": views.age_views(snapshot),
        "overrides": views.override_views(snapshot),
    }

from dataclasses import asdict
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from fastapi import APIRouter, HTTPException, Request
from fastapi.responses import FileResponse, HTMLResponse

from ...results.summary import account_label
from .. import views
from ..controller import Controller
from ..evidence.costs import costs_view
from ..picture import picture
from ..record.history import open_history
from ..snapshot import Snapshot
from .access import Access
from .cards import cards
from .charts import charts
from .limit_cards import limit_cards
from .market_cards import market_cards
from .override_form import described, form_routes, load_label

# Windows' registry may call a script plain text, which a browser refuses to run.
_MEDIA_TYPES = {".css": "text/css", ".js": "text/javascript"}
_STATIC = Path(__file__).parent / "static"


def page_routes(
    controller: Controller, access: Access, folder: Path, reading: list[Any], writing: list[Any]
) -> APIRouter:
    router = APIRouter()
    router.include_router(form_routes(controller), dependencies=writing)
    files = {path.name: path for path in _STATIC.iterdir() if path.suffix in _MEDIA_TYPES}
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
        return FileResponse(files[name], media_type=_MEDIA_TYPES[files[name].suffix])

    @router.get("/page/token", dependencies=writing, status_code=204)
    def check_token() -> None:
        """The page tries a token here, so that it can say at once if that is wrong."""

    @router.get("/page/status", dependencies=reading)
    def status() -> dict[str, Any]:
        return _status(controller.snapshot())

    @router.get("/page/charts", dependencies=reading)
    def figures() -> list[dict[str, Any]]:
        with open_history(folder) as history:
            return charts(controller.snapshot(), history)

    return router


def _status(snapshot: Snapshot) -> dict[str, Any]:
    setup, record = snapshot.setup, snapshot.record
    mode = "control" if setup.service.control else "advisory"
    failures = {view["machine"]: view for view in views.failure_views(snapshot)}
    alarms, known, costs = views.alarm_views(snapshot), picture(snapshot), costs_view(snapshot)
    return {
        "site": setup.site_file.document.name,
        "time": setup.site_file.local(snapshot.now),
        "timezone": setup.site_file.zone.key,
        "mode": "simulation" if setup.is_simulated else mode,
        "health": views.health_view(snapshot),
        "plan": views.setpoints_view(snapshot),
        "made_at": setup.site_file.local(record.made_at) if record else None,
        # A failure's alarm is shown with its buttons.
        "failures": [{**failures[a["subject"]], **a} for a in alarms if a["kind"] == "failed"],
        "alarms": [alarm for alarm in alarms if alarm["kind"] != "failed"],
        "cards": [asdict(card) for card in (*cards(snapshot), *limit_cards(snapshot))],
        "markets": market_cards(snapshot),
        "machines": [{"name": m.name, "load_label": load_label(m)} for m in setup.site.machines],
        "overrides": [
            {"id": number, "text": described(snapshot, override)}
            for number, override in snapshot.overrides.items()
            if override.overlaps(snapshot.now, None)
        ],
        "costs": costs,
        "item_labels": {
            item["name"]: account_label(item["name"], item["cost"])
            for item in costs["month"]["items"]
        },
        "peak_bases": [known[peak.name].basis for peak, _ in snapshot.standings],
        "ages": views.age_views(snapshot),
    }

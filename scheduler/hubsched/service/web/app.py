"""These are the routes of the API."""

import json
import logging
from collections.abc import Awaitable, Callable
from dataclasses import asdict
from importlib.metadata import version
from pathlib import Path
from typing import Any, TypeVar

from fastapi import APIRouter, Depends, FastAPI, HTTPException, Request, Response
from fastapi.security import HTTPBearer
from prometheus_client import CONTENT_TYPE_LATEST

from ...logs import event
from ...parsing import InputError
from .. import views
from ..controller import Controller
from ..evidence.costs import CostsView, costs_view
from ..evidence.reasons import MachineView, machine_views
from ..record.database import StoreError
from . import openapi
from .access import Access
from .bid_routes import bid_routes
from .metrics import Metrics
from .page import page_routes
from .writes import write_routes

_View = TypeVar("_View")
_SHOWN_FAULTS = 20
_HEADERS = {
    # Plotly sets inline styles.
    "Content-Security-Policy": (
        "default-src 'self'; style-src 'self' 'unsafe-inline'; img-src 'self' data:; "
        "frame-ancestors 'none'; base-uri 'none'"
    ),
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "no-referrer",
    "Cache-Control": "no-cache",
}


def build_app(controller: Controller, access: Access, metrics: Metrics, folder: Path) -> FastAPI:
    # The interactive pages are off because they load from a CDN.
    app = FastAPI(title="hubsched", version=version("hubsched"), openapi_url=None)
    reading, writing = _guard(access.may_read), _guard(access.may_write)
    app.include_router(_plan_reads(controller), dependencies=reading)
    app.include_router(_reads(controller, metrics), dependencies=reading)
    app.include_router(bid_routes(controller), dependencies=reading)
    app.include_router(
        write_routes(controller), dependencies=writing, responses=openapi.WRITE_ERRORS
    )
    page = page_routes(controller, access, folder, reading, writing)
    app.include_router(page, include_in_schema=False)
    app.add_exception_handler(InputError, _refused)
    app.add_exception_handler(StoreError, _not_stored)

    @app.get("/healthz", responses={503: {"model": views.Health}})
    def health(request: Request, response: Response) -> views.Health:
        """Answer 200 while a current plan is in force. The reason is for those who may read."""
        view = views.health_view(controller.snapshot())
        response.status_code = 200 if view["ok"] else 503
        if not access.may_read(request):
            view["reason"] = "The reason needs the token."
        return view

    @app.get("/openapi.json", include_in_schema=False, dependencies=reading)
    def schema() -> dict[str, Any]:
        return app.openapi()

    @app.middleware("http")
    async def add_headers(
        request: Request, respond: Callable[[Request], Awaitable[Response]]
    ) -> Response:
        response = await respond(request)
        response.headers.update(_HEADERS)
        return response

    return app


def _guard(is_allowed: Callable[[Request], bool]) -> list[Any]:
    async def check(request: Request) -> None:
        if not is_allowed(request):
            detail = "This needs the daemon's token, as Authorization: Bearer TOKEN."
            raise HTTPException(401, detail, {"WWW-Authenticate": "Bearer"})

    return [Depends(HTTPBearer(auto_error=False)), Depends(check)]


def _plan_reads(controller: Controller) -> APIRouter:
    router = APIRouter()

    def in_force(view_of: Callable[[Any], _View | None]) -> _View:
        snapshot = controller.snapshot()
        if (view := view_of(snapshot)) is None:
            raise HTTPException(503, snapshot.why_no_plan)
        return view

    @router.get("/api/v1/plan", responses=openapi.NO_PLAN)
    def plan() -> views.PlanView:
        """Get the plan in force, from the step that contains now."""
        return in_force(views.plan_view)

    @router.get("/api/v1/setpoints", responses=openapi.NO_PLAN)
    def setpoints() -> views.SetpointsView:
        """Get what to do now, and until when it is valid."""
        return in_force(views.setpoints_view)

    @router.get("/api/v1/machines", responses=openapi.NO_PLAN)
    def machines() -> list[MachineView]:
        """Get why each machine is on or off, and when that changes next."""
        return in_force(machine_views)

    return router


def _reads(controller: Controller, metrics: Metrics) -> APIRouter:
    router = APIRouter()

    @router.get("/api/v1/state")
    def state() -> views.StateView:
        return views.state_view(controller.snapshot())

    @router.get("/api/v1/costs")
    def costs() -> CostsView:
        """Get today's and this month's cost as measured, beside estimates, and the peaks."""
        return costs_view(controller.snapshot())

    @router.get("/api/v1/inputs")
    def inputs() -> list[views.AgeView]:
        """Get the age of each series and of each measured quantity."""
        return views.age_views(controller.snapshot())

    @router.get("/api/v1/alarms")
    def alarms() -> list[views.AlarmView]:
        return views.alarm_views(controller.snapshot())

    @router.get("/api/v1/failures")
    def failures() -> list[views.FailureView]:
        """Get the machines that have tripped or did not start."""
        return views.failure_views(controller.snapshot())

    @router.get("/api/v1/overrides")
    def overrides() -> list[views.OverrideView]:
        return views.override_views(controller.snapshot())

    @router.get("/metrics", response_class=Response)
    def prometheus_metrics() -> Response:
        return Response(metrics.text(), media_type=CONTENT_TYPE_LATEST)

    return router


def _problem(status: int, content: dict[str, Any]) -> Response:
    # The answer is ASCII, because a refused message can hold text that is not valid Unicode.
    return Response(json.dumps(content), status, media_type="application/json")


def _refused(request: Request, error: Exception) -> Response:
    faults = error.faults[:_SHOWN_FAULTS] if isinstance(error, InputError) else ()
    detail = "\n".join(map(str, faults))
    event("refused", logging.WARNING, route=request.url.path, cause=detail[:500])
    return _problem(422, {"detail": detail, "faults": [asdict(fault) for fault in faults]})


def _not_stored(_: Request, error: Exception) -> Response:
    return _problem(503, {"detail": f"{error} Nothing has changed."})

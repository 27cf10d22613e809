"""These routes offer the bids. The daemon sends them nowhere."""

from datetime import date

from fastapi import APIRouter, HTTPException, Response

from ...control.bidding.auction import gated_markets
from ...control.bidding.bids import bids_csv
from ...parsing import refusal, suggestion
from ..controller import Controller
from ..views import BidsView, bids_views
from . import openapi

_ABOUT = {"day": "Day", "form": "Form", "gate": "Gate", "made_at": "Made-At", "frozen": "Frozen"}


class CsvResponse(Response):
    media_type = "text/csv"


def bid_routes(controller: Controller) -> APIRouter:
    router = APIRouter(prefix="/api/v1")

    @router.get("/bids", responses=openapi.BAD_QUERY)
    def bids(network: str | None = None, day: str | None = None) -> list[BidsView]:
        """Get each market's latest bids. With a `day`, those for another day are left out."""
        snapshot = controller.snapshot()
        if network is not None and network not in (
            known := gated_markets(snapshot.setup.site_file)
        ):
            remedy = suggestion(network[:200], known, otherwise="Name one that has.")
            raise refusal("network", "has no market with a gate", remedy)
        wanted = None if day is None else _day(day)
        views = (view for view in bids_views(snapshot) if network in (None, view["network"]))
        return [view for view in views if wanted in (None, view["day"])]

    @router.get("/bids.csv", response_class=CsvResponse, responses=openapi.NO_BIDS)
    def bids_file(network: str | None = None, day: str | None = None) -> Response:
        """Get one market's bids as bids.csv. The headers `Bids-*` say what they are for."""
        if network is None and len(gated_markets(controller.setup.site_file)) > 1:
            raise refusal("network", "is missing", "The site has several markets, so name one.")
        if not (views := bids(network, day)):
            raise HTTPException(404, "There are no such bids. They are made before the gate.")
        view = views[0]
        headers = {f"Bids-{name}": str(dict(view)[key]) for key, name in _ABOUT.items()}
        headers["Bids-Frozen"] = headers["Bids-Frozen"].lower()
        headers["Content-Disposition"] = f'attachment; filename="bids-{view["day"]}.csv"'
        return CsvResponse(bids_csv(view["rows"]), headers=headers)

    return router


def _day(text: str) -> str:
    try:
        return date.fromisoformat(text).isoformat()
    except ValueError:
        raise refusal("day", "is not a date", "Write it as in 2026-03-02.") from None

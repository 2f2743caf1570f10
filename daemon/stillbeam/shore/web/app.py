"""The routes. A station is named in the query, not the path, since a name may be any text."""

import functools
import gzip
import time
from collections.abc import Collection
from importlib.metadata import version
from importlib.resources import files
from pathlib import Path
from typing import Annotated, Literal

from fastapi import APIRouter, FastAPI, HTTPException, Query, Request
from fastapi.middleware.gzip import GZipMiddleware
from fastapi.responses import FileResponse, JSONResponse, Response
from fastapi.staticfiles import StaticFiles
from pydantic import Field

from stillbeam.results import Resolution
from stillbeam.shore.formats import FORMATS
from stillbeam.shore.watch import QUIET_AFTER
from stillbeam.shore.web import metrics
from stillbeam.shore.web.download import download
from stillbeam.shore.web.fleet import Fleet, Standing, read_fleet, read_standing
from stillbeam.shore.web.guard import Guard
from stillbeam.shore.web.operation import Operation, read_operation
from stillbeam.shore.web.wind import Wind, read_wind
from stillbeam.shore.web.window import Selection, choose_window
from stillbeam.store.configs import program_version
from stillbeam.store.database import Database, DatabaseError, DatabaseMissing, empty_database, open_database
from stillbeam.store.stations import StationRow, read_stations
from stillbeam_drivers.errors import InputError
from stillbeam_drivers.settings import suggest

STATIC = Path(__file__).parent / "static"
DESCRIPTION = "Read-only. Times are UTC, in ISO 8601. Units are SI, with angles in degrees. A missing value is null."


class WindSelection(Selection):
    product: str | None = None
    height: float | None = Field(None, allow_inf_nan=False, description="The nearest is taken. Default: 100 m.")


class DownloadSelection(Selection):
    format: Literal[*FORMATS] = "csv"  # type: ignore[valid-type]
    resolution: Resolution = "10min"


def create_app(
    location: str | Path, password: str | None = None, quiet_after: float = QUIET_AFTER, retired: Collection[str] = ()
) -> FastAPI:
    # FastAPI's own /docs would load its scripts from the internet.
    app = FastAPI(title="stillbeam", version=program_version(), description=DESCRIPTION, docs_url=None, redoc_url=None)
    app.include_router(_api(location, quiet_after, retired))
    app.include_router(_pages(), include_in_schema=False)
    app.mount("/static", StaticFiles(directory=STATIC))
    app.add_middleware(GZipMiddleware, compresslevel=3)
    app.add_middleware(Guard, password=password)

    @app.exception_handler(InputError)
    def explain(_: Request, error: InputError) -> Response:
        return JSONResponse({"detail": str(error)}, 503 if isinstance(error, DatabaseError) else 400)

    return app


def _api(location: str | Path, quiet_after: float, retired: Collection[str]) -> APIRouter:
    api = APIRouter()

    def connect() -> Database:
        """Each request has its own connection, so a long one holds up no other and a restored file is seen."""
        try:
            return open_database(location)
        except DatabaseMissing:
            return empty_database()

    @api.get("/api/v1/fleet")
    def fleet() -> Fleet:
        """Every station's standing, worst first."""
        with connect() as db:
            return read_fleet(db, time.time(), quiet_after, retired)

    @api.get("/api/v1/station")
    def station(station: str) -> Standing:
        """One station's standing."""
        with connect() as db:
            return read_standing(db, _find(db, station), time.time(), quiet_after, retired)

    @api.get("/api/v1/revisions")
    def revisions() -> dict[str, int]:
        """For each station, a number that changes whenever its data does. It is cheap to poll."""
        with connect() as db:
            return {each.name: each.revision for each in read_stations(db)}

    @api.get("/api/v1/wind")
    def wind(asked: Annotated[WindSelection, Query()]) -> Wind:
        """One product's winds and the platform's motion, averaged to at most 1100 times, with statistics and gaps."""
        with connect() as db:
            standing = read_standing(db, _find(db, asked.station), time.time(), quiet_after, retired)
            window = choose_window(db, asked, time.time(), ended=standing.status == "archive")
            return read_wind(db, standing.name, window, asked.product, asked.height)

    @api.get("/api/v1/operation")
    def operation(asked: Annotated[Selection, Query()]) -> Operation:
        """Battery, mooring, link bytes, alarms and events in a range; and the history of configs and commands."""
        with connect() as db:
            return read_operation(db, _find(db, asked.station).name, choose_window(db, asked, time.time()))

    @api.get("/api/v1/download", response_class=Response, responses={200: {"content": {"application/zip": {}}}})
    def files(asked: Annotated[DownloadSelection, Query()]) -> Response:
        """What `stillbeam export` writes for a range, in a zip archive."""
        with connect() as db:
            found = _find(db, asked.station)
            return download(db, found, choose_window(db, asked, time.time()), asked.resolution, asked.format)

    @api.get("/metrics", response_class=Response, responses={200: {"content": {"text/plain": {}}}})
    def prometheus() -> Response:
        """The fleet's standing in Prometheus's text format."""
        with connect() as db:
            stations = read_fleet(db, time.time(), quiet_after, retired).stations
            return Response(metrics.exposition(db, stations), media_type=metrics.CONTENT_TYPE)

    return api


def _pages() -> APIRouter:
    pages = APIRouter()

    @pages.api_route("/", methods=["GET", "HEAD"])
    def fleet() -> Response:
        return FileResponse(STATIC / "fleet.html")

    @pages.api_route("/station", methods=["GET", "HEAD"])
    def station() -> Response:
        return FileResponse(STATIC / "station.html")

    @pages.get("/plotly.js")
    def plotly(request: Request) -> Response:
        """The copy that comes with the Python package."""
        headers = {"ETag": f'W/"{version("plotly")}"', "Vary": "Accept-Encoding"}
        if request.headers.get("if-none-match") == headers["ETag"]:
            return Response(status_code=304, headers=headers)
        if "gzip" not in request.headers.get("accept-encoding", ""):
            return Response(gzip.decompress(_plotly()), headers=headers, media_type="text/javascript")
        return Response(_plotly(), headers=headers | {"Content-Encoding": "gzip"}, media_type="text/javascript")

    return pages


@functools.cache
def _plotly() -> bytes:
    return gzip.compress((files("plotly") / "package_data" / "plotly.min.js").read_bytes(), 4)


def _find(db: Database, name: str) -> StationRow:
    known = {each.name: each for each in read_stations(db)}
    if name not in known:
        raise HTTPException(404, f"no station is named '{name}'; {suggest(name, known) if known else 'there are none'}")
    return known[name]

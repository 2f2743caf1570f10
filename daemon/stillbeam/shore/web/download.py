"""An export as a zip archive."""

import tempfile
import threading
import zipfile
from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import IO
from urllib.parse import quote

from starlette.responses import Response, StreamingResponse

from stillbeam.results import Resolution
from stillbeam.shore.export.stored import export_station
from stillbeam.shore.export.text import file_name
from stillbeam.shore.web.window import DAY, Window
from stillbeam.store.database import Database
from stillbeam.store.periods import IN_RANGE
from stillbeam.store.stations import StationRow
from stillbeam.store.text import iso
from stillbeam_drivers.errors import InputError

MOST_DAYS = 31  # of 1 s data, which at 12 heights is then 1.6 GB of CSV
BLOCK = 1 << 20
_one_at_a_time = threading.Lock()  # the NetCDF library is not safe in threads, and the temporary folder is finite


def download(db: Database, station: StationRow, window: Window, resolution: Resolution, format: str) -> Response:
    if resolution == "1s":
        sql = f"SELECT COUNT(DISTINCT start) FROM winds WHERE {IN_RANGE} AND seconds = 1"
        if db.value(sql, [station.name, window.start, window.end]) > MOST_DAYS * DAY // 600:
            raise InputError(f"a download holds at most {MOST_DAYS} days of 1 s data; use `stillbeam export` for more")
    with _one_at_a_time, tempfile.TemporaryDirectory(prefix="stillbeam-") as folder, ExitStack() as unless_sent:
        writer = export_station(db, station, Path(folder), window.start, window.end, [resolution], format)
        file = unless_sent.enter_context(tempfile.TemporaryFile())  # nameless, so a broken download leaves nothing
        with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
            for path in writer.files:
                archive.write(path, path.name)
        unless_sent.pop_all()
    times = (iso(each)[:16].replace(":", "") for each in (window.start, window.end))
    name = f"{'_'.join([file_name(station.name), *times, resolution, format])}.zip"
    headers = {"Content-Disposition": f"attachment; filename*=UTF-8''{quote(name)}", "Content-Length": str(file.tell())}
    # Naming an encoding keeps the archive from being compressed again.
    return StreamingResponse(_blocks(file), 200, headers | {"Content-Encoding": "identity"}, "application/zip")


def _blocks(file: IO[bytes]) -> Iterator[bytes]:
    with file:
        file.seek(0)
        while block := file.read(BLOCK):
            yield block

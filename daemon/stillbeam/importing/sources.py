"""Telling what a path holds, and loading it."""

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from stillbeam.importing.databases import copy_database
from stillbeam.importing.loader import Loader
from stillbeam.store.database import FILE_NAME, Database
from stillbeam.store.recordings import FOLDER
from stillbeam_drivers.errors import InputError, import_extra

LONGEST_NAME = 64


def import_source(
    db: Database,
    source: str,
    station: str | None = None,
    replace: bool = False,
    reading: Mapping[str, Any] = {},
    progress: Callable[[int], None] = lambda periods: None,
) -> list[Loader]:
    """Gives what became of each station. `reading` is for vendors' files: `product`, and the fields of ReadOptions."""
    if station is not None and not (0 < len(station) <= LONGEST_NAME and station.isprintable()):
        raise InputError(f"--station must be 1 to {LONGEST_NAME} printable characters")

    def loader(own_name: str | None) -> Loader:
        if not (name := station or own_name):
            raise InputError(f"{source}: it does not say which station it is from; give --station NAME")
        return Loader(db, name, replace, progress)

    if _is_database(source):
        _refuse(reading, "a database")
        return copy_database(source, db, station, loader)
    import_extra("stillbeam.analysis", "analysis")
    from stillbeam.importing.results import find_results, load_results
    from stillbeam.importing.vendors import load_vendor_files

    if found := find_results(Path(source)):
        _refuse(reading, "stillbeam's own results")
        if station and len(found) > 1:
            raise InputError(f"{source}: it holds {len(found)} sets of results; with --station, name one's folder")
        return [load_results(files, loader) for files in found]
    return [load_vendor_files(source, reading, loader)]


def _is_database(source: str) -> bool:
    path = Path(source)
    if "://" in source or (path / FILE_NAME).is_file():
        return True
    if (path / FOLDER).is_dir():
        raise InputError(f"{source}: it has recordings but no {FILE_NAME}; `replay --recordings` makes results of them")
    if not path.is_file():
        return False
    with path.open("rb") as file:
        return file.read(16) == b"SQLite format 3\0"


def _refuse(reading: Mapping[str, Any], what: str) -> None:
    if reading:
        option = next(iter(reading)).replace("_", "-").replace("columns", "column")
        raise InputError(f"--{option} does not apply to {what}")

"""Any instrument's file as neutral CSV."""

import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from stillbeam.shore.export import numbers, text
from stillbeam_drivers.arrays import Doubles1
from stillbeam_drivers.decoder import Role
from stillbeam_drivers.errors import InputError
from stillbeam_drivers.files.identify import open_unfiltered
from stillbeam_drivers.neutral.flatten import Kind, NeutralTable

DECIMALS = {"range": 3, "cnr": 4, "latitude": 9, "longitude": 9}
USUAL_DECIMALS = {"beams": 5, "winds": 8, "motion": 6, "readings": 7}  # a beam's values are in single precision
YEAR_9999 = 2.5e11


def dump(
    source: Path, out: BinaryIO, driver: str | None, role: Role | None, kind: Kind | None, options: dict[str, Any]
) -> list[str]:
    """Write every record. Gives what the user should know besides: what was skipped or left out."""
    with _rereadable(source) as path:
        driver, files = open_unfiltered(path, driver, role, options)
        table = NeutralTable.fitting(files.file_by_file(), kind)
        notes = [*files.notices, *(f"skipped, {reason}: {count}" for reason, count in files.faults.items())]
        if kind and table.left_out and not table.rows:
            raise InputError(f"{source}: it has no {kind}, only {' and '.join(table.left_out)}")
        notes += [
            f"it also has {count} rows of {each}; see them with --kind {each}" for each, count in table.left_out.items()
        ]
        notes += [] if table.rows else ["it has no records"]
        decimals = (DECIMALS.get(name, USUAL_DECIMALS[table.kind]) for name in table.columns)
        styles = [numbers.Style(numbers.Kind.TEXT), *(numbers.Style(numbers.Kind.TRIMMED, each) for each in decimals)]
        out.write(text.line(["time", *table.columns]))
        for block in table.blocks(files.file_by_file()):
            out.write(numbers.csv_rows(block.rows, styles, _iso_times(block.times)))
    return [f"read as {driver}; {note}" if not at else note for at, note in enumerate(notes)]


def _iso_times(times: Doubles1) -> list[str]:
    """To the microsecond; empty for a sample that has no time."""
    known = np.abs(times) < YEAR_9999
    moments = np.rint(np.where(known, times, 0) * 1e6).astype("datetime64[us]")
    return np.where(known, np.datetime_as_string(moments, timezone="UTC"), "").tolist()  # type: ignore[no-any-return]


@contextmanager
def _rereadable(source: Path) -> Iterator[Path]:
    """The source is read twice, so a pipe is copied first."""
    pipe = Path("/dev/stdin") if str(source) == "-" else source
    if pipe.is_char_device():
        raise InputError(f"{source}: it is a device; use `stillbeam probe` to listen to a port")
    if not (pipe.is_fifo() or pipe.is_socket()):
        yield pipe
        return
    with tempfile.TemporaryDirectory() as folder, pipe.open("rb") as stream:
        with Path(folder, "input").open("wb") as copy:
            shutil.copyfileobj(stream, copy)
        yield Path(folder, "input")

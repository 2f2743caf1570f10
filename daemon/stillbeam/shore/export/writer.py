"""Writing a folder of results so that it never holds half of them."""

import importlib
import json
import os
import shutil
import tempfile
from collections.abc import Collection
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Self

from stillbeam.results import SECONDS, Period, Resolution
from stillbeam.shore.export.provenance import FILE_NAME, Provenance
from stillbeam.shore.export.sink import Sink
from stillbeam.shore.formats import FORMATS
from stillbeam.store.text import iso
from stillbeam_drivers.errors import InputError, import_extra
from stillbeam_drivers.settings import suggest

STAGING = ".unfinished-"  # then the writer's process id


class ResultsWriter:
    """Takes periods in time order. The files take their places only if the `with` block ends without an error."""

    def __init__(
        self,
        folder: str | Path,
        provenance: Provenance,
        resolutions: Collection[Resolution] = tuple(SECONDS),
        format: str = "csv",
    ) -> None:
        if format not in FORMATS:
            raise InputError(f"'{format}' is not a format; {suggest(format, FORMATS)}")
        module, extra = FORMATS[format]
        name = f"{__package__}.{module}"
        self._kind: type[Sink] = (import_extra(name, extra) if extra else importlib.import_module(name)).Writer
        self.folder, self.provenance = Path(folder), provenance
        self.resolutions = [each for each in SECONDS if each in resolutions]
        self.periods = 0
        self.files: list[Path] = []  # once they are in place

    def __enter__(self) -> Self:
        if self.folder.exists() and not self.folder.is_dir():
            raise InputError(f"{self.folder}: is a file; results go in a folder")
        with ExitStack() as cleanup:
            if not self.folder.exists():
                self.folder.mkdir(parents=True, exist_ok=True)
                cleanup.callback(_remove_if_empty, self.folder)
            _remove_abandoned(self.folder)
            self.staging = Path(tempfile.mkdtemp(prefix=f"{STAGING}{os.getpid()}-", dir=self.folder))
            cleanup.callback(shutil.rmtree, self.staging, ignore_errors=True)
            self._held = cleanup.enter_context(ExitStack())
            self._sink = self._kind(self.staging, self.provenance, self.resolutions, self._held)
            self._cleanup = cleanup.pop_all()
        return self

    def write(self, period: Period) -> None:
        self.provenance.note(period)
        self._sink.write(period)
        self.periods += 1

    def summary(self) -> str:
        spans, station = self.provenance.spans, self.provenance.station
        held = f"{self.periods} period{'s' * (self.periods != 1)}{f' of {station!r}' if station else ''}"
        times = f", {iso(spans[0].start)} to {iso(spans[-1].end)}" if spans else ""
        return f"{self.folder}: {held}{times}, in {', '.join(path.name for path in self.files)}"

    def __exit__(self, error: type[BaseException] | None, *_: object) -> None:
        with self._cleanup:
            if error is None:
                self._sink.finish()
                self._held.close()
                self._put_in_place()

    def _put_in_place(self) -> None:
        names = sorted(path.name for path in self.staging.iterdir())
        description = json.dumps(self.provenance.describe() | {"files": names}, indent=2, ensure_ascii=False)
        (self.staging / FILE_NAME).write_text(f"{description}\n", encoding="utf-8")
        names.append(FILE_NAME)
        for name in names:
            if (self.folder / name).is_dir():
                raise InputError(f"{self.folder / name}: is a folder, where a file of results should go")
            with (self.staging / name).open("rb+") as file:
                os.fsync(file.fileno())
        self.files = [(self.staging / name).replace(self.folder / name) for name in names]


def _remove_if_empty(folder: Path) -> None:
    with suppress(OSError):
        folder.rmdir()


def _remove_abandoned(folder: Path) -> None:
    """What a writer left when it was killed."""
    for staging in folder.glob(f"{STAGING}*-*") if os.name == "posix" else ():
        with suppress(ValueError, OverflowError, PermissionError):
            try:
                os.kill(int(staging.name.split("-")[1]), 0)  # signal 0 only asks whether it is there
            except ProcessLookupError:
                shutil.rmtree(staging, ignore_errors=True)

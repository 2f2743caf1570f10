"""What each format provides."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from contextlib import ExitStack
from pathlib import Path

from stillbeam.results import Period, Resolution
from stillbeam.shore.export.provenance import Provenance


class Sink(ABC):
    """Takes periods in time order and fills an empty folder, with bounded memory."""

    def __init__(self, folder: Path, provenance: Provenance, resolutions: Sequence[Resolution], held: ExitStack):
        self.folder = folder
        self.provenance = provenance  # its spans are whole only by `finish`
        self.resolutions = resolutions
        self.held = held  # closes the open files, whether or not all went well
        self.begin()

    @abstractmethod
    def begin(self) -> None: ...

    @abstractmethod
    def write(self, period: Period) -> None: ...

    @abstractmethod
    def finish(self) -> None: ...

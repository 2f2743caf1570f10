"""The clock of the daemon under test. It is a file that the daemon reads, so the machine's clock is never touched."""

from pathlib import Path


class StationClock:
    """It stands still until it is moved on, so no pause of the computer shows in the times that it gives."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._moment = self._error = 0.0

    @property
    def environment(self) -> dict[str, str]:
        return {"STILLBEAM_CLOCK_FILE": str(self.path)}

    def move_to(self, moment: float) -> None:
        self._moment = moment
        self._write()

    def set_error(self, seconds: float) -> None:
        self._error = seconds
        self._write()

    def _write(self) -> None:
        draft = self.path.with_suffix(".new")
        draft.write_text(f"{self._error!r} {self._moment!r}\n")
        draft.replace(self.path)

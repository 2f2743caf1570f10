"""The clock of the daemon under test. It is a file that the daemon reads, so the machine's clock is never touched."""

import time
from pathlib import Path

NOTICE = 0.6  # seconds within which the daemon reads the file again


class StationClock:
    def __init__(self, path: Path) -> None:
        self.path = path
        self.running = False
        self._origin, self._rate, self._error = 0.0, 1.0, 0.0

    @property
    def environment(self) -> dict[str, str]:
        return {"STILLBEAM_CLOCK_FILE": str(self.path)}

    def hold(self, moment: float) -> None:
        """Tick at the usual rate from this Unix time, while nothing is played."""
        self._origin, self._rate, self.running = moment - time.time(), 1.0, False
        self._write()

    def run(self, moment: float, rate: float) -> float:
        """Run this much too fast, as the player does. Gives the monotonic time at which it will show `moment`."""
        self._origin, self._rate, self.running = moment - (time.time() + NOTICE) * rate, rate, True
        due = time.monotonic() + NOTICE
        self._write()
        return due

    def set_error(self, seconds: float) -> None:
        self._error = seconds
        self._write()

    def _write(self) -> None:
        draft = self.path.with_suffix(".new")
        draft.write_text(f"{self._origin + self._error!r} {self._rate!r}\n")
        draft.replace(self.path)

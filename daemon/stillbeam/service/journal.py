"""The engine with its recording: nothing is processed that a restart or a replay could not process again."""

import contextlib
import functools
import logging
import math
import threading
import time
from collections import deque
from itertools import zip_longest
from pathlib import Path

from stillbeam.results import PERIOD
from stillbeam.service.clock import STEP
from stillbeam.service.engine import (
    MAX_REWIND,
    Engine,
    Headed,
    files_to_resume_from,
    first_checkpoint,
    heard_until,
    precedes,
    with_heads,
)
from stillbeam.service.footprint import load_kernels
from stillbeam.service.logbook import Logbook
from stillbeam.service.revisions import Revision, recorded_station
from stillbeam.service.timekeeping import CLOCK_SET
from stillbeam.store.checksums import Checksum
from stillbeam.store.entries import Configured, Data, Entry, Started, Stepped
from stillbeam.store.periods import StoredPeriod
from stillbeam.store.recorder import Recorder
from stillbeam.store.recordings import Reader, latest_recordings

log = logging.getLogger(__name__)
LONGEST_FILE = 3600.0  # seconds; as a rule a file ends sooner, when a period closes
LARGEST_FILE = 64 << 20  # bytes before compression
RETRY = 5.0  # seconds between attempts to record again
MAX_ATTEMPTS = 8  # to resume; input that kills the process each time must not keep it down for ever
MAX_BACKLOG = 32 << 20  # bytes of memory for what arrives while the engine gets ready


class Journal:
    """Recording begins at once. The engine gets ready meanwhile, on another thread, and then catches up."""

    def __init__(self, data: Path, revision: Revision, folder: Path, logbook: Logbook, now: float) -> None:
        self._logbook, self._revision = logbook, revision
        self._station_of = functools.lru_cache(8)(functools.partial(recorded_station, folder=folder))
        self._attempts = data / "resuming"
        earlier = latest_recordings(data, MAX_REWIND)
        self.recorder = Recorder(data, earlier)
        try:
            if self._attempts.is_file() and self._attempts.stat().st_size >= MAX_ATTEMPTS:
                raise RuntimeError(f"the daemon has died {MAX_ATTEMPTS} times running in reading it back")
            self._files = files_to_resume_from(with_heads(reversed(earlier)))
            self._checkpoint = Engine.resumption(self._files) if self._files else self._afresh()
            self.engine = Engine(self._checkpoint, self._station_of, live=True)
        except Exception as error:
            self._cannot_resume(error)
        resumes = self._files[0].head.number if self._files else None
        self.recorder.begin(now, self._data_time(now), self._checkpoint, resumes)
        self._kept = deque([(resumes or self.recorder.number, heard_until(self._checkpoint))], maxlen=MAX_REWIND)
        self._began, self._mark = time.monotonic(), self._progress()
        self._backlog: deque[list[Entry]] = deque()
        self._backlog_size = 0
        self._caught_up: list[StoredPeriod] = []
        self.stopped_at = _last_time(self._files[-1]) if self._files else -math.inf  # by the station's clock
        self._preparing = threading.Thread(target=self._prepare, name="prepare", daemon=True)
        self._preparing.start()
        went_back = [Stepped(now, now - self.stopped_at)] if CLOCK_SET < now < self.stopped_at - STEP else []
        self.hold([Started(now), *went_back, Configured(now, revision.id, revision.public, None)])

    @property
    def keep_from(self) -> int:
        """The first of the files that a restart would read back."""
        return self._kept[0][0]

    def is_ready(self, wait: float) -> bool:
        self._preparing.join(wait)
        return not self._preparing.is_alive()

    @property
    def has_room(self) -> bool:
        return self._backlog_size < MAX_BACKLOG

    @property
    def holds_input(self) -> bool:
        return self._backlog_size > 0

    def hold(self, batch: list[Entry]) -> None:
        """Record a batch that the engine is not yet ready for."""
        if batch:
            self.recorder.write(batch)
            self._backlog.append(batch)
            self._backlog_size += sum(200 + len(entry.data) for entry in batch if isinstance(entry, Data))

    def take_caught_up(self) -> list[StoredPeriod]:
        periods, self._caught_up = self._caught_up, []
        return periods

    def process_held(self) -> list[StoredPeriod] | None:
        """The periods of the next batch that was held, or None after the last."""
        return self.engine.process(self._backlog.popleft()) if self._backlog else None

    def has_resumed(self) -> None:
        with contextlib.suppress(OSError):
            self._attempts.unlink()

    def process(self, batch: list[Entry]) -> list[StoredPeriod]:
        self.recorder.write(batch)
        return self.engine.process(batch)

    def turn_over(self, now: float, stored: bool, no_room: str | None) -> None:
        """Start the next file if it is time. Its head tells a restart that the closed periods are `stored`."""
        recorder, age = self.recorder, time.monotonic() - self._began
        moved_on = stored and self._progress() != self._mark
        if no_room:
            recorder.pause(no_room)
        elif moved_on or age > (LONGEST_FILE if recorder.path else RETRY) or recorder.size > LARGEST_FILE:
            failed, checkpoint = recorder.error, self.engine.checkpoint()
            recorder.begin(now, self._data_time(now), checkpoint)
            self._began, self._mark = time.monotonic(), self._progress()
            if recorder.path:
                self._kept.append((recorder.number, heard_until(checkpoint)))
            while len(self._kept) > 1 and precedes(self._kept[1][1], self.engine.processing.next):
                self._kept.popleft()
            if failed and not recorder.error:
                self._logbook.event("recovered", "raw data is being recorded again")

    def take_checksums(self) -> list[Checksum]:
        """Of the files that have been closed. Each reaches to the next, and the last to the data's present."""
        closed, self.recorder.closed = self.recorder.closed, []
        checksums = []
        for each, later in zip_longest(closed, closed[1:]):
            until = later.opened if later else self._data_time(each.opened)
            start = each.opened if each.opened <= until else until - PERIOD  # it is named by a clock ahead of the data
            name = each.path.relative_to(self.recorder.data).as_posix()
            checksums.append(Checksum(name, start, until, each.size, each.sha256 or ""))
        return checksums

    def _progress(self) -> tuple[int | None, int]:
        return self.engine.processing.next, self.engine.processing.epoch

    def _data_time(self, now: float) -> float:
        newest = self.engine.processing.newest
        return newest if newest > -math.inf else now

    def _afresh(self) -> dict[str, object]:
        return first_checkpoint(self._revision.id, self._revision.public)

    def _prepare(self) -> None:
        try:
            load_kernels()
            with contextlib.suppress(OSError), self._attempts.open("ab") as tally:
                tally.write(b"|")
            self._caught_up = self.engine.catch_up(self._files) if self._files else []
        except Exception as error:
            self._cannot_resume(error)

    def _cannot_resume(self, error: Exception) -> None:
        log.debug("resuming failed", exc_info=error)
        self._logbook.event("fault", f"the period in progress cannot be resumed, and starts afresh: {error}")
        self._files, self._checkpoint = [], self._afresh()
        self.engine = Engine(self._checkpoint, self._station_of, live=True)


def _last_time(file: Headed) -> float:
    last = file.head.time
    with contextlib.suppress(OSError), Reader(file.recording.path) as reader:
        for batch in reader:
            last = batch[-1].time
    return last

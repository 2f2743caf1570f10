"""Reading a file, a glob or a folder while an instrument writes and rotates it."""

import math
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any, Literal, NamedTuple, Self

from stillbeam_drivers.decoder import Decoder
from stillbeam_drivers.errors import InputError
from stillbeam_drivers.files.arrivals import Arrival, Arrivals
from stillbeam_drivers.files.bookmark import WITNESS, Bookmark
from stillbeam_drivers.files.parts import Part, PartReader
from stillbeam_drivers.files.source import FIRST_BLOCK

PLACE_VERSION = 1
CHUNK = 1 << 16  # bytes in a step
MAX_BOOKMARKS = 8  # files that may grow again after a later one has been begun
SETTLE = 2.0  # seconds without a change, after which a file is taken to be whole


class Step(NamedTuple):
    """After "opened" the data need a new decoder, which "closed" finishes. "refused" tells of a file passed over."""

    kind: Literal["opened", "data", "closed", "refused"]
    text: str = ""
    data: bytes = b""
    place: list[Any] | None = None  # a Follower that is given this carries on after this step


class Follower:
    """Gives one file's bytes at a time. Files are known by their content and ordered by their first time, so neither
    their names nor the computer's clock matter. It turns to another file once the present one has stopped growing,
    or puts it aside where it runs past the start of a file that is waiting.
    """

    def __init__(
        self,
        source: str | Path,
        make_decoder: Callable[[], Decoder[Any]],
        place: list[Any] | None = None,
        *,
        settle: float = SETTLE,
    ) -> None:
        self._make_decoder, self._settle = make_decoder, settle
        self._format = make_decoder()  # asked about the format, and never fed
        self._whole = self._format.whole_files
        self._begun = -math.inf  # the first time of the file most lately begun
        self._is_open = False  # "opened" has been given and "closed" has not; the last bookmark is that file's
        self._bookmarks: list[Bookmark] = []
        if place and place[0] == PLACE_VERSION:
            self._begun, self._is_open, self._bookmarks = place[1], place[2], [Bookmark(*each) for each in place[3]]
        self._arrivals = Arrivals(source, make_decoder, settle, reached=self._begun)
        self._reader: PartReader | None = None
        self._latest = b""  # the bytes just before the reader's position
        self._grew = -math.inf  # monotonic

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._let_go()

    def poll(self) -> list[Step]:
        """The next steps, or none if there is nothing new. It never waits."""
        if self._reader is not None:
            if steps := self._read_on(self._reader):
                return steps
            if time.monotonic() - self._grew < self._settle:
                return []
        self._arrivals.look()
        steps = [Step("refused", text) for text in self._arrivals.take_refusals()]
        if self._is_open and self._reader is None and self._find_open_file():
            return steps + self.poll()
        while arrival := self._arrivals.take():
            try:
                if turned := self._turn_to(arrival):
                    return steps + turned + self.poll()
            except (InputError, OSError) as error:
                steps.append(Step("refused", f"{arrival.part}: {error}"))
        return steps

    def _place(self) -> list[Any]:
        return [PLACE_VERSION, self._begun, self._is_open, [list(each) for each in self._bookmarks]]

    def _read_on(self, reader: PartReader) -> list[Step]:
        mark = self._bookmarks[-1]
        try:
            if reader.plain and mark.seek(reader) is None:  # truncated or written over; a copy may hold the rest
                self._let_go()
                self._arrivals.hurry()
                return []
            data = reader.read_lines(CHUNK)
            turn = self._turn_within(reader.part, data)
        except (InputError, OSError) as error:
            return [Step("refused", f"{reader.part}: {error}"), *self._close()]
        if not data:
            return self._close() if self._whole or not reader.plain else []
        data = data[:turn]
        self._latest = (self._latest + data)[-WITNESS:]
        self._bookmarks[-1] = Bookmark.after(mark.offset + len(data), self._latest)._replace(put_aside=turn is not None)
        if turn is not None:
            return [Step("data", data=data, place=self._place()), *self._close(), *([] if data else self.poll())]
        if time.time() - reader.modified < self._settle:  # a backlog is not waited for
            self._grew = time.monotonic()
        return [Step("data", data=data, place=None if self._whole else self._place())]

    def _turn_within(self, part: Part, data: bytes) -> int | None:
        """Where in these bytes another file's turn comes, if it does. This one is then back among those that wait."""
        if not (data and self._format.files_overlap) or (upcoming := self._arrivals.next_time(part)) is None:
            return None
        try:
            with PartReader(part) as reader:
                later = self._format.first_after(reader.read(FIRST_BLOCK), data, upcoming)
        except (InputError, OSError):  # moved since it was opened, so it could not be taken up again
            return None
        return later[0] if later and self._arrivals.put_back(part, later[1]) else None

    def _find_open_file(self) -> bool:
        """After a restart or a truncation, go on in whichever file now holds what was being read."""
        mark = self._bookmarks[-1]
        for arrival in self._arrivals.nearest(self._begun) if mark.offset else ():
            if found := _open_at(arrival.part, mark):
                self._reader, self._latest = found
                return True
        return False

    def _turn_to(self, arrival: Arrival) -> list[Step]:
        """No steps if the file holds nothing new."""
        part = arrival.part
        mark, has_more = self._bookmark_of(part)
        if not has_more or (mark is None and arrival.is_old):
            return []
        if mark and self._is_open and mark is self._bookmarks[-1]:  # replaced by a longer copy of itself
            self._let_go()
            self._reader, self._latest = _open_at(part, mark) or (None, b"")
            return [Step("data", place=self._place())]
        if mark and not self._whole and (resumed := _open_at(part, mark)):
            header = self._header_of(part)
            return [*self._open(*resumed, mark, instead_of=mark), *([Step("data", data=header)] if header else [])]
        steps = self._open(PartReader(part), b"", Bookmark.after(0, b""), instead_of=mark)
        self._begun = arrival.time
        return steps

    def _bookmark_of(self, part: Part) -> tuple[Bookmark | None, bool]:
        """The file's bookmark if it has one, and whether there is anything left to read."""
        for mark in reversed(self._bookmarks):
            if mark.offset and (found := _open_at(part, mark)):
                with found[0] as reader:
                    return mark, bool(reader.read(1))
        return None, True

    def _open(self, reader: PartReader, latest: bytes, mark: Bookmark, instead_of: Bookmark | None) -> list[Step]:
        steps = self._close()
        others = (each for each in self._bookmarks if each is not instead_of and each.offset)
        self._bookmarks = [*sorted(others, key=lambda each: each.put_aside)[1 - MAX_BOOKMARKS :], mark]
        self._reader, self._latest, self._is_open = reader, latest, True
        return [*steps, Step("opened", str(reader.part))]

    def _header_of(self, part: Part) -> bytes:
        decoder = self._make_decoder()
        with PartReader(part) as reader:
            decoder.feed(reader.read(CHUNK))
        return decoder.preamble()

    def _close(self) -> list[Step]:
        was_open, self._is_open, self._grew = self._is_open, False, -math.inf
        self._let_go()
        return [Step("closed", place=self._place())] if was_open else []

    def _let_go(self) -> None:
        reader, self._reader = self._reader, None
        if reader is not None:
            reader.close()


def _open_at(part: Part, mark: Bookmark) -> tuple[PartReader, bytes] | None:
    """A reader that stands at the mark and the bytes before it, if this is the mark's file."""
    reader = None
    try:
        reader = PartReader(part)
        if (latest := mark.seek(reader)) is not None:
            return reader, latest
    except (InputError, OSError):
        pass
    if reader is not None:
        reader.close()
    return None

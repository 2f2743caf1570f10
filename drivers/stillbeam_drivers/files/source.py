"""The records of a file, a glob or a folder, in the order of their times."""

import math
import re
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cached_property
from pathlib import Path
from typing import Any

from stillbeam_drivers.decoder import Decoder
from stillbeam_drivers.errors import InputError, WrongFormat
from stillbeam_drivers.files.merge import merge
from stillbeam_drivers.files.parts import Part, PartReader, find_files, parts_of
from stillbeam_drivers.files.seek import find_time
from stillbeam_drivers.records import Record

BLOCK = 1 << 20  # bytes to a decoder at once
FIRST_BLOCK = 4 << 10  # when only the first time is wanted
MAX_NOTICES = 20
CUT_SHORT = "compressed file cut short"
PASSED_OVER = "file of another kind"


class FileSource:
    """A source's files. It can be pickled if `make_decoder` can, and then keeps what it has learnt of them.

    Each file gets a decoder of its own. Among several files, those of another kind are passed over with a notice.
    """

    def __init__(self, source: str | Path, make_decoder: Callable[[], Decoder[Any]]) -> None:
        self.source = source
        self.make_decoder = make_decoder
        self.faults: Counter[str] = Counter()  # what was skipped, by reason
        self.notices: list[str] = []  # for the user, each about one file
        self.identity: dict[str, str] = {}
        self.done = 0  # bytes, of `size`, that `records` has read or skipped
        self._refusals: list[WrongFormat] = []
        self.parts = self._find_parts()
        self.size = sum(part.size for part in self.parts)

    def records(self, start: float | None = None, end: float | None = None) -> Iterator[Record]:
        """Every record, or those from `start` to just before `end`. InputError if the files are of another kind."""
        low, high = -math.inf if start is None else start, math.inf if end is None else end
        if len(self.parts) == 1:
            self.done = 0
            yield from self._within(self.parts[0], low, high)
        else:
            needed = self._needed(low, high)
            self.done = self.size - sum(part.size for _, part in needed)
            yield from merge(((time, self._within(part, low, high)) for time, part in needed), self.faults)
        self.done = self.size

    def file_by_file(self) -> Iterator[Record]:
        """Every record as it stands, even one that two files hold or that has no time."""
        ordered = self.parts if len(self.parts) == 1 else [part for _, part in self.starts]
        for part in ordered:
            yield from self._decode(part)

    @cached_property
    def starts(self) -> list[tuple[float, Part]]:
        """The first time of each file that has data, in order. Only the start of each is read."""
        found = []
        for part in self.parts:
            try:
                if (time := first_time(part, self.make_decoder)) is not None:
                    found.append((time, part))
            except WrongFormat as refusal:
                self._pass_over(refusal)
        if not found and self._refusals:
            raise self._refusals[0]
        return sorted(found, key=lambda each: -math.inf if math.isnan(each[0]) else each[0])

    def span(self) -> tuple[float, float] | None:
        """The first and the last time. It reads the end of the latest files, or all of one that is compressed."""
        if not self.starts:
            return None
        ends = [self.starts[-1][0]]
        for _, part in self._needed(ends[0], math.inf):
            last = [record.time[-5:].min() for record in self._decode(part, start=math.inf, counted=False)][-1:]
            ends += map(float, last)
        return self.starts[0][0], max(ends)

    def _find_parts(self) -> list[Part]:
        files = find_files(self.source)
        if not files:
            what = "the folder has no files" if Path(self.source).is_dir() else "no such file"
            raise InputError(f"{self.source}: {what}")
        parts: list[Part] = []
        for file in files:
            try:
                parts += parts_of(file)
            except WrongFormat as refusal:
                self._pass_over(refusal)
        if not parts:
            raise self._refusals[0] if self._refusals else InputError(f"{self.source}: the archive has no files")
        return parts

    def _pass_over(self, refusal: WrongFormat) -> None:
        self._refusals = self._refusals or [refusal]
        self.faults[PASSED_OVER] += 1
        self._notice(f"passed over {refusal}")

    def _notice(self, text: str) -> None:
        if len(self.notices) < MAX_NOTICES and text not in self.notices:
            self.notices.append(text)

    def _needed(self, start: float, end: float) -> list[tuple[float, Part]]:
        """A file is taken to be over once the next of its series, whose name differs only in digits, has begun."""
        if start == -math.inf:
            return [each for each in self.starts if each[0] < end]
        series = [re.sub(r"\d+", "", str(part)) for _, part in self.starts]
        begun = {name: time for name, (time, _) in zip(series, self.starts, strict=True) if time <= start}
        pairs = zip(series, self.starts, strict=True)
        return [each for name, each in pairs if begun.get(name, -math.inf) <= each[0] < end]

    def _within(self, part: Part, start: float, end: float) -> Iterator[Record]:
        if (start, end) == (-math.inf, math.inf):
            yield from self._decode(part)
            return
        beyond = 0  # rows in a row; one stray time must not end the file
        for record in self._decode(part, start=start):
            inside = (record.time >= start) & (record.time < end)
            if inside.any():
                yield record if inside.all() else record[inside]
            beyond = beyond + len(record) if record.time.min() >= end else 0
            if beyond > 3 and len(record) > 1:
                return

    def _decode(self, part: Part, *, start: float = -math.inf, counted: bool = True) -> Iterator[Record]:
        decoder, any_bytes, any_records, position = self.make_decoder(), False, False, 0
        try:
            with naming(part), PartReader(part) as reader:
                if start > -math.inf and reader.plain:
                    head, offset = find_time(reader.file, part.size, self.make_decoder, start)
                    any_records = bool(decoder.feed(head))
                    reader.file.seek(offset)
                while True:
                    data = reader.read(BLOCK)
                    any_bytes = any_bytes or bool(data and not data.isspace())
                    if counted:
                        self.done, position = self.done + reader.position - position, reader.position
                    if not data and reader.cut_short:
                        yield from filter(len, decoder.feed(b"\0"))  # spoils the stump of the last line
                        decoder.faults[CUT_SHORT] += 1
                        self._notice(f"{part}: the compressed file is cut short; what it still holds was read")
                    for record in filter(len, decoder.feed(data) if data else decoder.finish()):
                        any_records = True
                        yield record
                    if not data:
                        break
                if any_bytes and not any_records:
                    _refuse_unless_empty(decoder)
        finally:
            if counted:
                self.faults.update(decoder.faults)
                self.identity |= decoder.identity


def first_time(part: Part, make_decoder: Callable[[], Decoder[Any]]) -> float | None:
    """When a file begins, from as little of it as will do; None if it has no data."""
    decoder, size = make_decoder(), FIRST_BLOCK
    with naming(part), PartReader(part) as reader:
        head = data = reader.read(size)
        if (time := decoder.first_time(head)) is not None:
            return time
        while True:
            if first := next(filter(len, decoder.feed(data) if data else decoder.finish()), None):
                return float(first.time.min())
            if not data:
                break
            data = reader.read(size := min(4 * size, BLOCK))
        if head.strip():
            _refuse_unless_empty(decoder)
    return None


def _refuse_unless_empty(decoder: Decoder[Any]) -> None:
    """For a file that gave no records. One that has a header of this format, or names its instrument, is just empty."""
    if not (decoder.preamble() or decoder.identity):
        skipped = "".join(f" ({reason}: {count})" for reason, count in decoder.faults.most_common(1))
        raise WrongFormat(f"it holds nothing that this driver reads{skipped}")


@contextmanager
def naming(part: Part) -> Iterator[None]:
    """Puts the file's name before the message of any refusal."""
    try:
        yield
    except InputError as error:
        raise type(error)(f"{part}: {error}") from error

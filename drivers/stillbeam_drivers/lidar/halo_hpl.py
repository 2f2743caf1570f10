"""The `halo-hpl` driver: the rays of a Halo Photonics StreamLine."""

import functools
import math
import re
from datetime import UTC
from typing import Annotated, TypeVar

import numpy as np
from pydantic import Field

from stillbeam_drivers.arrays import Doubles1
from stillbeam_drivers.decoder import Role
from stillbeam_drivers.errors import InputError, WrongFormat
from stillbeam_drivers.lidar import halo_scan as scan
from stillbeam_drivers.lidar.halo_header import MIN_CNR, Header, to_decibels
from stillbeam_drivers.lidar.stamps import SHIFTS, Stamp
from stillbeam_drivers.limits import MAX_LINE
from stillbeam_drivers.records import Beams, Record
from stillbeam_drivers.settings import Settings
from stillbeam_drivers.tables.encoding import decode_narrow, decode_text
from stillbeam_drivers.tables.lines import DAMAGED, NO_HEADER, LineDecoder, line_end
from stillbeam_drivers.tables.spelling import ZoneName
from stillbeam_drivers.tables.times import read_zone

MAX_HEADER = 8 << 10  # bytes
MAX_LEAD = 1000  # lines above a file's header
GATE_LINE = 30  # bytes, at the least, as the instrument writes one
HEADER_START = re.compile(rb"(?:\xef\xbb\xbf)?(?:filename|system id|number of gates)[ \t]*:", re.IGNORECASE)
HEADER_END = re.compile(rb"\*\*\*\*[^\r\n]*[\r\n]")
FIRST_RAY = re.compile(rb"\s*(\d\d?\.\d+) ")
RAY = re.compile(rb"(?m)^ *(\d\d?\.\d{5,}) +-?\d+\.\d\d +-?\d+\.\d\d\s")
LOGGER_STAMPS = re.compile(rb"(?m)^\d{4}-\d\d-\d\dT[\d:.]{8,18}Z? ")
PROFILE = re.compile(r"\s*\d{1,5}[ \t]*[\r\n]+(?:(?:[ \t]*(?:-?\d+(?:[.,]\d+)?(?![\d.,])|NaN)){3}[ \t]*[\r\n]+){2}")
IS_PROFILE = (
    "it is a Halo Processed_Wind_Profile, which has no beams, no time and no quality marks; "
    "use the VAD, User or Wind_Profile .hpl file that it was made from"
)
INCOMPLETE, STRAY = "ray with gates missing", "gate line outside any ray"

Hours = TypeVar("Hours", float, Doubles1)

_labels = functools.lru_cache(maxsize=8)(scan.gate_labels)


class HplOptions(Settings):
    timezone: ZoneName | None = None
    """The zone of the lidar's clock, as "+01:00"; by default UTC."""
    pulse_rate: Annotated[float, Field(ge=100)] | None = None
    """Pulses a second, which gives the dwell. The files do not tell it; without it, times are taken as they stand."""
    stamp: Stamp = "start"
    """The instant of its dwell that a ray's time marks, where pulse_rate is given."""


class HplDecoder(LineDecoder[HplOptions]):
    """The rays of a Halo Photonics StreamLine, from its .hpl files."""

    roles = ("lidar",)
    options_model = HplOptions
    files_overlap = True  # an hour's Stare file goes on between scans

    def __init__(self, options: HplOptions, role: Role) -> None:
        super().__init__(options, role)
        self._header: Header | None = None
        self._text = b""  # of the header in force
        self._gathered: bytes | None = None  # of a header that has not ended yet
        self._lead: list[bytes] = []  # the first lines that stand above any header
        self._lead_lines = 0

    @classmethod
    def recognises(cls, head: bytes) -> bool:
        text = decode_text(head[:MAX_HEADER]).lower()
        return ("number of gates" in text and "range gate length" in text) or bool(PROFILE.match(text))

    def preamble(self) -> bytes:
        return self._text

    def first_time(self, head: bytes) -> float | None:
        end = HEADER_END.search(head) if HEADER_START.match(head) else None
        if not (end and (ray := FIRST_RAY.match(head, end.end()))):
            return None
        header, hours = self._parse(head[: end.end()]), float(ray[1])
        return self._time(header, hours) if abs(hours - header.hours) < 1 else None

    def first_after(self, head: bytes, data: bytes, time: float) -> tuple[int, float] | None:
        if not (end := HEADER_END.search(head)):
            return None
        header = self._parse(head[: end.end()])
        for ray in RAY.finditer(data):
            hours = float(ray[1])
            hours += 24 * math.ceil((header.hours - 3 - hours) / 24)  # past midnight
            if (later := self._time(header, hours)) > time:
                return ray.start(), later
        return None

    def read(self, block: bytes, start: int, end: int) -> list[Record]:
        if LOGGER_STAMPS.match(block, start) or (not self.understood and LOGGER_STAMPS.search(block, start, 256)):
            block = LOGGER_STAMPS.sub(b"", block[start:end])
            start, end = 0, len(block)
        records: list[Record] = []
        while start < end:
            if self._gathered is not None:
                start = self._gather(block, start, end)
                continue
            if self._header:
                start = self._read_rays(block, start, end, records)
            if start < end and HEADER_START.match(block, start):
                records += self._end_ray()
                self._header, self._text, self._gathered = None, b"", b""
            elif start < end:
                stop = line_end(block, start)
                self._pass_over(block[start:stop])
                start = stop + 1
        return records + self._take_rays()

    def close(self) -> list[Record]:
        gathered, self._gathered = self._gathered, None
        if not (self.understood or self.live) and (self._lead or gathered):
            raise self._refusal()
        return self._end_ray()

    def _gather(self, block: bytes, start: int, end: int) -> int:
        assert self._gathered is not None
        found = HEADER_END.search(block, start, end)
        stop = found.end() if found else end
        self._gathered += block[start : min(stop, start + MAX_HEADER)]
        if len(self._gathered) >= MAX_HEADER:
            self._gathered = None
            self._pass_over(b"header with no end")
        elif found:
            text, self._gathered = self._gathered, None
            try:
                self._adopt(self._parse(text), text)
            except InputError:
                if not (self.understood or self.live):
                    raise
                self.faults["damaged header"] += 1
        return stop

    def _parse(self, text: bytes) -> Header:
        return Header.read(decode_narrow(text), read_zone(self.options.timezone) if self.options.timezone else UTC)

    def _adopt(self, header: Header, text: bytes) -> None:
        self._header, self._text, self.understood = header, text, True
        self.identity = {"model": "Halo StreamLine", "serial": header.serial}
        self._labels = _labels(header.ranges.size)
        self._counts = np.array([0, scan.CLOSED, 0, 0, 0], np.int64)
        self._clock = np.full(2, header.hours)
        self._rays, self._cells = np.empty((3, 0)), np.empty((3, 0, len(self._labels)), np.float32)

    def _pass_over(self, line: bytes) -> None:
        if len(line) > MAX_LINE:
            self.too_long()
        elif line.strip(b" \t\x1a"):
            self.faults[DAMAGED if self._header else NO_HEADER] += 1
            if not (self.understood or self.live):
                self._lead, self._lead_lines = [*self._lead, line[:100]][:3], self._lead_lines + 1
                if self._lead_lines > MAX_LEAD:
                    raise self._refusal()

    def _refusal(self) -> WrongFormat:
        if PROFILE.match(decode_narrow(b"\n".join([*self._lead, b""]))):
            return WrongFormat(IS_PROFILE)
        return WrongFormat("it has no header from 'Filename:' to '****', as a Halo's .hpl file has")

    def _read_rays(self, block: bytes, start: int, end: int, records: list[Record]) -> int:
        data, gates, counts = np.frombuffer(block, np.uint8), len(self._labels), self._counts
        while True:
            if self._is_full() or self._rays.shape[1] < (end - start) // (GATE_LINE * gates):
                records += self._take_rays()
                self._move_on(0, room=(end - start) // (GATE_LINE * gates) + 2)
            start = scan.scan_rays(data, start, end, self._labels, self._rays, self._cells, counts, self._clock)
            if start >= end or not self._is_full():
                return start

    def _is_full(self) -> bool:
        return bool(self._counts[scan.DONE] + (self._counts[scan.NEXT_GATE] != scan.CLOSED) >= self._rays.shape[1])

    def _move_on(self, row: int, room: int) -> None:
        """Change to new arrays, which start with the ray in this row if it is still open."""
        rays, cells = np.empty((3, room)), np.empty((3, room, len(self._labels)), np.float32)
        if self._counts[scan.NEXT_GATE] != scan.CLOSED:
            rays[:, 0], cells[:, 0] = self._rays[:, row], self._cells[:, row]
        self._rays, self._cells, self._counts[scan.DONE] = rays, cells, 0

    def _end_ray(self) -> list[Record]:
        if self._header and (gate := self._counts[scan.NEXT_GATE]) != scan.CLOSED:
            self._cells[:, self._counts[scan.DONE], gate:] = np.nan
            self._counts[[scan.DONE, scan.GAPS]] += 1
            self._counts[scan.NEXT_GATE] = scan.CLOSED
        return self._take_rays()

    def _take_rays(self) -> list[Record]:
        if not (header := self._header):
            return []
        done, _, gaps, strays, has_width = self._counts.tolist()
        if gaps or strays:
            self.faults.update({reason: count for reason, count in ((INCOMPLETE, gaps), (STRAY, strays)) if count})
            self._counts[[scan.GAPS, scan.STRAYS]] = 0
        if not done:
            return []
        (hours, azimuth, elevation), (speed, snr, width) = self._rays[:, :done], self._cells[:, :done]
        self._move_on(done, room=2)
        beams = Beams(
            self._time(header, hours),
            azimuth,
            elevation,
            header.ranges,
            speed,
            to_decibels(snr),
            spectral_width=width if has_width else None,
            min_cnr=MIN_CNR,
            dwell=self._dwell(header),
        )
        return [beams]

    def _dwell(self, header: Header) -> float | None:
        return header.pulses / self.options.pulse_rate if header.pulses and self.options.pulse_rate else None

    def _time(self, header: Header, hours: Hours) -> Hours:
        return header.midnight + SHIFTS[self.options.stamp] * (self._dwell(header) or 0.0) + hours * 3600

"""Tracks of real data, byte for byte: instruments' files, and a station's own recordings."""

import itertools
import math
import statistics
import tomllib
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from stillbeam.config.load import load_station
from stillbeam.store.entries import Data, Stepped
from stillbeam.store.recordings import Reader, Recording, Unreadable, find_recordings
from stillbeam_drivers.address import FileAddress
from stillbeam_drivers.decoder import Decoder
from stillbeam_drivers.errors import InputError
from stillbeam_drivers.files.parts import Part, PartReader, find_files, parts_of
from stillbeam_drivers.registry import HEAD_BYTES, make_decoder, recognise
from stillbeam_hil.cases import instrument_tables
from stillbeam_hil.scenario.load import read_toml
from stillbeam_hil.track import Frame, Track

PIECE = 128  # bytes of a file in one frame
MAX_UNTIMED = 1 << 20  # bytes within which a file must tell the time


class Programme(NamedTuple):
    tracks: dict[str, Track]
    station: dict[str, Any]  # the tables of a station file that reads them, as far as they are known


def from_station(station_file: Path, byte_rate: float | None) -> Programme:
    """The files that a station file names."""
    tracks = {}
    for name, instrument in load_station(station_file).instruments().items():
        if not isinstance(instrument.address, FileAddress):
            raise InputError(f"{station_file}: {name}.source is not a file, so there is nothing to play")
        tracks[name] = _file_track(_parts(instrument.address.path), instrument.decoder, byte_rate)
    return Programme(tracks, read_toml(station_file))


def from_file(path: Path, byte_rate: float | None) -> Programme:
    """One instrument's file, recognised by its content."""
    parts = _parts(path)
    with PartReader(parts[0]) as reader:
        driver = recognise(reader.read(HEAD_BYTES))
    if driver is None:
        raise InputError(f"{path}: no driver recognises it; name it, with its driver, in a station file and play that")
    return Programme({driver: _file_track(parts, lambda: make_decoder(driver), byte_rate)}, {})


def from_recordings(path: Path) -> Programme:
    """What a station recorded, at the pace at which it arrived, with the config that it began under."""
    recordings = find_recordings([path])
    with Reader(recordings[0].path) as reader:
        station = tomllib.loads(reader.head.checkpoint["input"]["config"][1])
    for table in ("mqtt", "remote", "duty_cycle"):  # a copy must not speak for the real station, or switch its relay
        station.pop(table, None)
    tables = instrument_tables(station)
    if polled := [name for name, table in tables.items() if table.get("driver") == "modbus"]:
        raise InputError(
            f"{path}: {polled[0]} was polled over Modbus, which cannot be played back; use stillbeam replay"
        )
    return Programme({name: Track(_recorded(recordings, name)) for name in tables}, station)


def _recorded(recordings: Sequence[Recording], instrument: str) -> Iterator[Frame]:
    stepped, latest = 0.0, -math.inf
    for recording in recordings:
        try:
            reader = Reader(recording.path)
        except Unreadable:
            continue
        with reader:
            for entry in itertools.chain.from_iterable(reader):
                if isinstance(entry, Stepped):
                    stepped += entry.seconds
                elif isinstance(entry, Data) and entry.instrument == instrument:
                    latest = max(latest, entry.time - stepped)
                    yield latest, entry.data


def _parts(path: Path) -> list[Part]:
    if parts := [part for file in find_files(path) for part in parts_of(file)]:
        return parts
    raise InputError(f"{path}: no such file")


def _pieces(part: Part) -> Iterator[bytes]:
    with PartReader(part) as reader:
        yield from iter(lambda: reader.read(PIECE), b"")


def _file_track(parts: Sequence[Part], decoder: Callable[[], Decoder[Any]], byte_rate: float | None) -> Track:
    if byte_rate:
        pieces = itertools.chain.from_iterable(map(_pieces, parts))
        return Track((index * PIECE / byte_rate, piece) for index, piece in enumerate(pieces))
    return Track(itertools.chain.from_iterable(_timed(part, _pieces(part), decoder()) for part in parts))


def _timed(part: Part, pieces: Iterable[bytes], decoder: Decoder[Any]) -> Iterator[Frame]:
    """Each piece goes out at the time of the samples that it completes. One stray stamp does not hold it up."""
    recent: deque[float] = deque(maxlen=3)
    held, time = b"", -math.inf
    for piece in pieces:
        held += piece
        if stamps := [float(record.time[-1]) for record in decoder.feed(piece) if len(record)]:
            recent.append(max(stamps))
            time = max(time, statistics.median_low(recent))
        if recent:
            yield time, held
            held = b""
        elif len(held) > MAX_UNTIMED:
            break
    if held:
        raise InputError(f"{part}: tells no time as it is read, so give its pace with --byte-rate")

"""Records as the rows of a neutral table."""

from collections import Counter
from collections.abc import Iterable, Iterator
from typing import Any, Literal, NamedTuple, Self

import numpy as np

from stillbeam_drivers.arrays import Doubles1, Doubles2
from stillbeam_drivers.records import GATE_FIELDS, MOTION_CHANNELS, WIND_COLUMNS, Beams, Motion, Readings, Record, Winds

Kind = Literal["beams", "winds", "motion", "readings"]
ALWAYS_IN_BEAMS = ("azimuth", "elevation", "range", "radial_speed", "cnr", "status")
MAX_ROWS = 50_000  # in a block


class Block(NamedTuple):
    times: Doubles1
    rows: Doubles2  # an index into the times, then the table's columns


class NeutralTable:
    """The columns that some records need. It takes a pass over them to learn these, and another to give the rows."""

    def __init__(self, kind: Kind, columns: list[str], counts: Counter[Kind], shown: set[Kind]) -> None:
        self.kind, self.columns = kind, columns
        self.rows = sum(counts[each] for each in shown)
        self.left_out = {each: count for each, count in counts.items() if each not in shown}

    @classmethod
    def fitting(cls, records: Iterable[Record], kind: Kind | None = None) -> Self:
        """By default beams or winds for a lidar, motion where there is attitude, and otherwise all as readings."""
        names: dict[Kind, dict[str, None]] = {"beams": {}, "winds": {}, "motion": {}, "readings": {}}
        counts: Counter[Kind] = Counter()
        for record in records:
            counts[_kind_of(record)] += len(record)
            names[_kind_of(record)] |= dict.fromkeys(_names_in(record))
        motion = [name for name in MOTION_CHANNELS if name in names["motion"]]
        if kind is None:
            kind = "motion" if {"roll", "pitch"} & set(motion) or (motion and not counts["readings"]) else "readings"
            kind = "beams" if counts["beams"] else "winds" if counts["winds"] else kind
        wind = [name for name in (*WIND_COLUMNS, "duration") if name in names["winds"]]
        columns = {
            "beams": list(dict.fromkeys((*ALWAYS_IN_BEAMS, *(name for name in GATE_FIELDS if name in names["beams"])))),
            "winds": ["height", *wind],
            "motion": motion,
            "readings": list(names["readings"] | dict.fromkeys(() if {"roll", "pitch"} & set(motion) else motion)),
        }[kind]
        return cls(kind, columns, counts, {kind, "motion"} if motion and set(motion) <= set(columns) else {kind})

    def blocks(self, records: Iterable[Record]) -> Iterator[Block]:
        held: list[Motion | Readings] = []  # a decoder gives the motion and then the readings of one stretch
        for record in records:
            if _kind_of(record) in self.left_out:
                continue
            if isinstance(record, Beams | Winds):
                step = MAX_ROWS // (1 + (record.range if isinstance(record, Beams) else record.height).shape[-1]) + 1
                yield from (self._by_gate(record[at : at + step]) for at in range(0, len(record), step))
                continue
            held.append(record)
            if isinstance(record, Readings) or sum(map(len, held)) > MAX_ROWS:
                yield self._by_sample(held)
                held = []
        if held:
            yield self._by_sample(held)

    def _by_gate(self, record: Beams | Winds) -> Block:
        cells: dict[str, Any]
        if isinstance(record, Beams):
            cells = {name: each for name in ("range", *GATE_FIELDS) if (each := getattr(record, name)) is not None}
            cells.update(azimuth=record.azimuth[:, None], elevation=record.elevation[:, None])
            cells.setdefault("status", 1.0)  # the instrument rejected nothing
            place, gates = "range", record.range.shape[1]
        else:
            cells = {"height": record.height, "duration": record.duration, **record.values}
            place, gates = "height", record.height.size
        rows = np.empty((len(record), gates, 1 + len(self.columns)))
        rows[:, :, 0] = np.arange(len(record))[:, None]
        for column, name in enumerate(self.columns, 1):
            rows[:, :, column] = cells.get(name, np.nan)
        return Block(record.time, rows[~np.isnan(rows[:, :, 1 + self.columns.index(place)])])

    def _by_sample(self, records: list[Motion | Readings]) -> Block:
        times = np.concatenate([record.time for record in records])
        rows = np.concatenate([self._sample_rows(record) for record in records])
        if isinstance(records[0], Motion) and isinstance(records[-1], Readings) and not np.isnan(times).any():
            order = np.argsort(times, kind="stable")
            times, rows, is_reading = times[order], rows[order], order >= len(times) - len(records[-1])
            (twins,) = np.nonzero((times[1:] == times[:-1]) & is_reading[1:] & ~is_reading[:-1])  # from one message
            rows[twins] = np.fmax(rows[twins], rows[twins + 1])
            times, rows = np.delete(times, twins + 1), np.delete(rows, twins + 1, axis=0)
        return Block(times, np.column_stack((np.arange(len(times)), rows)))

    def _sample_rows(self, record: Motion | Readings) -> Doubles2:
        cells = (
            record.values if isinstance(record, Readings) else dict(zip(MOTION_CHANNELS, record.values.T, strict=True))
        )
        rows = np.empty((len(record), len(self.columns)))
        for column, name in enumerate(self.columns):
            rows[:, column] = cells.get(name, np.nan)
        return rows


def _kind_of(record: Record) -> Kind:
    kinds: dict[type, Kind] = {Beams: "beams", Winds: "winds", Motion: "motion", Readings: "readings"}
    return kinds[type(record)]


def _names_in(record: Record) -> list[str]:
    if isinstance(record, Beams):
        return [name for name in GATE_FIELDS if getattr(record, name) is not None]
    if isinstance(record, Motion):
        return [name for name in MOTION_CHANNELS if not np.isnan(record.channel(name)).all()]
    return [*record.values, *(["duration"] if isinstance(record, Winds) and record.duration else [])]

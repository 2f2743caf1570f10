"""Messages as plain JSON, for people and for other programs."""

import math
from collections.abc import Iterator
from typing import Any

from stillbeam.link.messages import Batch, Command, Config, Event, Health, Reply, Result, kind_name
from stillbeam.link.payload import Envelope, decode, unbundle, unpack_document
from stillbeam.link.periods import Stamped, unpack_result
from stillbeam.results import COLUMNS, Flag, Table
from stillbeam.store.text import iso

DOCUMENTS: dict[type, tuple[str, type]] = {
    Health: ("report", dict),
    Event: ("data", dict),
    Config: ("text", str),
    Reply: ("detail", str),
    Command: ("arguments", dict),
}


def describe_payload(payload: bytes, station: str | None = None) -> Iterator[dict[str, Any]]:
    """One object for the payload, or one for each message of a batch."""
    envelope = decode(payload, station)
    if isinstance(envelope.message, Batch):
        yield from (describe(decode(inner, station)) for inner in unbundle(envelope.message))
    else:
        yield describe(envelope)


def describe(envelope: Envelope) -> dict[str, Any]:
    message = envelope.message
    head = {"message": kind_name(type(message)), "stream": envelope.stream, "number": envelope.number}
    if isinstance(message, Result):
        return head | _result(unpack_result(message))
    fields: dict[str, Any] = {
        name: value.hex() if isinstance(value, bytes) else value for name, value in message._asdict().items()
    }
    if type(message) in DOCUMENTS:
        name, kind = DOCUMENTS[type(message)]
        fields[name] = unpack_document(getattr(message, name), kind)
    if isinstance(message, Config):
        fields["config"] = f"{message.config:08x}"
    return head | fields | {name: iso(fields[name]) for name in ("time", "until") if fields.get(name) is not None}


def _result(stamped: Stamped) -> dict[str, Any]:
    period = stamped.period
    plain: dict[str, Any] = {"time": iso(period.start), "config": stamped.config, "clock": stamped.clock}
    for table in period.tables:
        plain |= {"product": table.product, "resolution": table.resolution, "rows": list(_rows(table))}
    if period.platform:
        plain["platform"] = period.platform
    if period.readings:
        plain["readings"] = [{key: _cell(key, each) for key, each in row._asdict().items()} for row in period.readings]
    return plain


def _rows(table: Table) -> Iterator[dict[str, Any]]:
    columns = {name: column.tolist() for name, column in table.columns.items()}
    for row, time in enumerate(map(iso, table.time.tolist())):
        for level, height in enumerate(table.height.tolist()):
            cells = {name: _cell(name, column[row][level]) for name, column in columns.items()}
            yield {"time": time, "height": height, **cells}


def _cell(name: str, value: Any) -> Any:
    if isinstance(value, float) and not math.isfinite(value):
        return None
    if name == "flags":
        return Flag(int(value)).words()
    return int(value) if name in COLUMNS and COLUMNS[name].decimals == 0 else value

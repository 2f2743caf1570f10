"""The `windcube-stream` driver: the WindCube profiler's WebSocket stream."""

import json
import math
import re
from pathlib import Path
from typing import Annotated, Any

import numpy as np
from pydantic import AfterValidator, ValidationInfo

from stillbeam_drivers.arrays import Doubles2
from stillbeam_drivers.decoder import Role
from stillbeam_drivers.errors import InputError
from stillbeam_drivers.lidar import windcube
from stillbeam_drivers.limits import MAX_LINE
from stillbeam_drivers.records import Beams, Record
from stillbeam_drivers.tables.encoding import decode_narrow, decode_text
from stillbeam_drivers.tables.lines import LineDecoder, without_prefix
from stillbeam_drivers.tables.spelling import Spelling, ZoneName

DAMAGED = "damaged message"
STRING = re.compile(r'"(?:[^"\\]|\\.)*+"?')
START = re.compile(r'\{ *"(?:event|payload)"')
EVENT = re.compile(r'"event"\s*:\s*"(?:rtd|subscription_status|service_availability)"')
MAX_REASONS = 20  # kinds of fault that the lidar's own errors may add


def _beside_station_file(path: Path, info: ValidationInfo) -> Path:
    return Path((info.context or {}).get("folder", ".")) / path.expanduser()


class StreamOptions(windcube.BeamGeometry):
    token_file: Annotated[Path, AfterValidator(_beside_station_file)] | None = None
    """A file that holds the token from the lidar's login. It is read at each connection, so it can be renewed."""
    timezone: ZoneName | None = None
    """The zone of the lidar's clock, as "+01:00"; by default UTC."""


class StreamDecoder(LineDecoder[StreamOptions]):
    """The beams of a WindCube v2.1, from the `rtd` events of its stream. A message may take several lines."""

    roles = ("lidar",)
    options_model = StreamOptions

    def __init__(self, options: StreamOptions, role: Role) -> None:
        super().__init__(options, role)
        self._times = Spelling(timezone=options.timezone).times()
        self._message, self._depth = "", 0  # its lines so far, and the braces that they leave open

    @classmethod
    def recognises(cls, head: bytes) -> bool:
        text = decode_text(head)
        return bool(EVENT.search(text)) and '"payload"' in text

    def start_commands(self) -> list[bytes]:
        request: dict[str, Any] = {"event": "subscribe", "payload": {"name": "rtd"}}
        if path := self.options.token_file:
            try:
                request["token"] = decode_text(path.read_bytes()).strip()
            except OSError as error:
                raise InputError(f"token_file {path}: {error.strerror}") from error
        return [json.dumps(request).encode()]

    def read(self, block: bytes, start: int, end: int) -> list[Record]:
        records: list[Record] = []
        for raw in block[start:end].splitlines():
            if len(raw) > MAX_LINE:
                self.too_long()
            elif raw.strip() and (message := self._complete(decode_narrow(raw))):
                try:
                    records += self._take_in(json.loads(message))
                except (ValueError, TypeError, KeyError, AttributeError, OverflowError, RecursionError):
                    self.faults[DAMAGED] += 1
        return records

    def close(self) -> list[Record]:
        self._abandon()
        return []

    def _complete(self, line: str) -> str | None:
        """The message that this line ends, if it ends one."""
        line = without_prefix(line)
        if line.startswith("{") or len(self._message) > MAX_LINE:
            self._abandon()
        if not self._message and not line.lstrip().startswith("{"):
            if not (found := START.search(line)):
                self.faults["text between messages"] += 1
                return None
            line = line[found.start() :]
        bare = STRING.sub("", line)
        self._message += line
        self._depth += bare.count("{") - bare.count("}")
        if self._depth > 0:
            return None
        message, self._message, self._depth = self._message, "", 0
        return message

    def _abandon(self) -> None:
        if self._message:
            self.faults[DAMAGED] += 1
        self._message, self._depth = "", 0

    def _take_in(self, message: dict[str, Any]) -> list[Record]:
        event, payload = message["event"], message["payload"]
        self.understood, self.identity["model"] = True, "WindCube"
        if event == "error" and len(self.faults) < MAX_REASONS:
            self.faults[f"the lidar reports {re.sub(r'[^a-zA-Z0-9_ ]', '', str(payload['error']))[:40]}"] += 1
        return [self._beam(payload)] if event == "rtd" else []

    def _beam(self, payload: dict[str, Any]) -> Beams:
        position = math.inf if str(payload["position"]).upper() == "V" else float(payload["position"])
        heights = _gates(payload["ranges"])[0]
        cnr, towards = _gates(payload["cnr"]), _gates(payload["radial_wind_speed"])
        dispersion = _gates(given) if (given := payload.get("radial_wind_speed_dispersion")) else None
        if math.isnan(position) or not (heights > 0).all() or not cnr.size == towards.size == heights.size:
            raise ValueError
        return windcube.five_beams(
            np.array([self._times.read(payload["timestamp"])]),
            np.array([position]),
            heights,
            cnr,
            towards,
            dispersion,
            cone_angle=self.options.cone_angle or windcube.CONE_ANGLE,
            min_cnr=windcube.MIN_CNR,
            dwell=None,
            stamp=self.options.stamp,
        )


def _gates(values: Any) -> Doubles2:
    if not isinstance(values, list) or not 0 < len(values) <= windcube.MAX_HEIGHTS:
        raise ValueError
    gates = np.array([[math.nan if each in (None, "null", "") else float(each) for each in values]])
    return np.where(np.isfinite(gates), gates, np.nan)

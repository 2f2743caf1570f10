"""What the formats of the WindCube profiler share: the header of its files, and its five beams."""

import math
import re
from abc import abstractmethod
from datetime import tzinfo
from typing import Annotated

import numpy as np
from pydantic import Field

from stillbeam_drivers.arrays import Doubles1, Doubles2
from stillbeam_drivers.decoder import Options, Role
from stillbeam_drivers.errors import InputError
from stillbeam_drivers.lidar.stamps import SHIFTS, Stamp
from stillbeam_drivers.records import Beams
from stillbeam_drivers.settings import Settings
from stillbeam_drivers.tables.decoder import TableDecoder
from stillbeam_drivers.tables.encoding import decode_text
from stillbeam_drivers.tables.header import column_name, likeliest_delimiter, split_cells
from stillbeam_drivers.tables.layout import Layout
from stillbeam_drivers.tables.lines import quote
from stillbeam_drivers.tables.spelling import Spelling
from stillbeam_drivers.tables.times import read_zone

CONE_ANGLE = 28.0  # degrees from the zenith, where the header says NA
MIN_CNR = -23.0  # dB, the factory setting
MAX_HEADER_LINES = 200
MAX_HEIGHTS = 500
COLUMN_HEADER = re.compile(r'^"?(timestamp|date)\b[^=\r\n]*$', re.IGNORECASE | re.MULTILINE)
NAMED_HEIGHT = re.compile(r"(\d+(?:\.\d+)?) ?m (.+)")
IDENTITY = {"idsystem": "serial", "version": "firmware"}


class BeamGeometry(Settings):
    cone_angle: Annotated[float, Field(gt=0, lt=90)] | None = None
    """Degrees from the zenith to the oblique beams; by default what the header says, else 28."""
    stamp: Stamp = "middle"
    """The instant of its dwell that a beam's time marks."""


def five_beams(
    time: Doubles1,
    position: Doubles1,
    heights: Doubles1,
    cnr: Doubles2,
    towards: Doubles2,
    dispersion: Doubles2 | None,
    *,
    cone_angle: float,
    min_cnr: float,
    dwell: float | None,
    stamp: str,
) -> Beams:
    """Beams from the profiler's terms: an infinite position is the vertical beam, and speeds are towards the lidar."""
    vertical = np.isinf(position)
    with np.errstate(over="ignore"):
        return Beams(
            time + SHIFTS[stamp] * (dwell or 0.8),
            np.where(vertical, 0.0, position),
            np.where(vertical, 90.0, 90.0 - cone_angle),
            np.where(vertical, 1.0, 1 / math.cos(math.radians(cone_angle)))[:, None] * heights,  # type: ignore[arg-type]
            0.0 - towards,  # type: ignore[arg-type]
            cnr,  # type: ignore[arg-type]
            spectral_width=dispersion,  # type: ignore[arg-type]
            min_cnr=min_cnr,
            dwell=dwell,
        )


def column_header(head: bytes) -> str:
    """The line that names the columns, in lower case, if these bytes start a WindCube's file."""
    text = re.sub(r"\r\n?", "\n", decode_text(head))
    found = (line[0].lower() for line in COLUMN_HEADER.finditer(re.sub(r"(?m)^\S+T\S+Z ", "", text)))
    return next((line for line in found if "cnr" in line or "carrier to noise" in line), "")


class WindcubeTable(TableDecoder[Options]):
    """Lines of key=value, then a table with a group of columns for each height."""

    def __init__(self, options: Options, role: Role) -> None:
        super().__init__(options, role)
        self.keys: dict[str, str] = {}  # lower case, without spaces and units
        self._lines: list[str] = []
        self._complete = False

    @abstractmethod
    def name_columns(self, cells: list[str], delimiter: str) -> bool:
        """Set the layout from the header's last line. False where these are not this format's columns."""

    def preamble(self) -> bytes:
        return "".join(f"{line}\n" for line in self._lines).encode()

    def heading(self, line: str) -> bool:
        key, equals, value = line.partition("=")
        key = re.sub(r"\(.*|[^a-z]", "", key.lower())
        if equals and key in ("headersize", "headerlength"):
            self.keys, self._lines, self._complete = {}, [], False
        if COLUMN_HEADER.match(line):
            delimiter = likeliest_delimiter(line)
            if not self.name_columns(split_cells(line, delimiter), delimiter):
                return False
            self._lines[len(self._lines) - self._complete :] = [line]
            self._complete = True
            self.identity |= {name: self.keys[key] for key, name in IDENTITY.items() if key in self.keys}
            self.identity["model"] = "WindCube"
            return True
        if self._complete or len(self._lines) >= MAX_HEADER_LINES or not (equals or self._lines):
            return False
        if not equals and line[:1].isdigit():
            return False
        if equals:
            self.keys[key] = value.strip(' \t;,"')
        self._lines.append(line)
        return True

    def lay_out(
        self, cells: list[str], delimiter: str, wanted: list[int], spelling: Spelling, letter: str = ""
    ) -> None:
        is_v1 = not any(map(NAMED_HEIGHT.fullmatch, cells))  # whose dates have the day first
        self.layout = Layout(
            delimiter,
            width=max(column for column, cell in enumerate(cells) if cell) + 1,
            time=(0,),
            wanted=wanted,
            times=spelling.times(self.zone(bool(spelling.timezone)), "dmy" if is_v1 else None),
            numbers=spelling.numbers(";"),  # the lidar groups no thousands
            letter=letter,
        )

    def number(self, key: str) -> float | None:
        try:
            value = float(self.keys.get(key, "").replace(",", "."))
        except ValueError:
            return None
        return value if math.isfinite(value) else None

    def zone(self, overridden: bool) -> tzinfo | None:
        text = self.keys.get("timezone", "")
        try:
            return None if overridden or text.lower() in ("", "na", "nan") else read_zone(text)
        except ValueError:
            raise InputError(f'its header has the time zone {quote(text)}; set timezone, as "+01:00"') from None

    def listed_heights(self) -> list[float]:
        listed = self.keys.get("altitudesagl") or self.keys.get("altitudes", "")
        return [float(each) for each in re.findall(r"\d+(?:\.\d+)?", listed)]

    def groups(self, cells: list[str], spellings: dict[str, str]) -> tuple[Doubles1, dict[str, list[int]]]:
        """The heights above the window, and for each quantity that all of them have, its columns.

        A column names its height, or else stands in the order of the header's list of heights.
        """
        columns: dict[str, list[int]] = {}
        named: dict[float, None] = {}
        for column, cell in enumerate(cells):
            if parts := NAMED_HEIGHT.fullmatch(cell):
                named[float(parts[1])] = None
            name = column_name(re.sub(r"\(.*?\)|[-. ]*\d+$", "", parts[2] if parts else cell)).replace("_", "")
            if name in spellings:
                columns.setdefault(spellings[name], []).append(column)
        heights = np.array(list(named) or self.listed_heights()) - (self.number("installationoffsetagl") or 0.0)
        if len(heights) > MAX_HEIGHTS:
            raise InputError(f"it has over {MAX_HEIGHTS} heights, which is the limit")
        order = np.argsort(heights)
        whole = {name: found for name, found in columns.items() if len(found) == len(heights)}
        return heights[order], {name: [found[at] for at in order] for name, found in whole.items()}

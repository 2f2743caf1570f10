"""The `windcube-rtd` driver: the WindCube profiler's real-time data, one beam to a row."""

from typing import Annotated

import numpy as np
from pydantic import Field

from stillbeam_drivers.arrays import Doubles2
from stillbeam_drivers.decoder import Role
from stillbeam_drivers.lidar import windcube
from stillbeam_drivers.lidar.windcube import BeamGeometry, WindcubeTable
from stillbeam_drivers.records import Record
from stillbeam_drivers.tables.header import column_name
from stillbeam_drivers.tables.spelling import Spelling

SPELLINGS = {
    **dict.fromkeys(("cnr", "carriertonoiseratio"), "cnr"),
    **dict.fromkeys(("radialwindspeed", "rws", "vr"), "towards"),
    **dict.fromkeys(("radialwindspeeddispersion", "rwsd", "sigmafreq"), "dispersion"),
}
GROUP = ("CNR", "Radial Wind Speed", "Radial Wind Speed Dispersion", "Wind Speed", "Wind Direction", "X", "Y", "Z")


class RtdOptions(BeamGeometry, Spelling):
    heights: Annotated[tuple[Annotated[float, Field(gt=0)], ...], Field(min_length=1, max_length=100)] | None = None
    """The heights set in the lidar, for rows that come without a header."""


class RtdDecoder(WindcubeTable[RtdOptions]):
    """The beams of a WindCube v1, v2 or v2.1, from its .rtd files."""

    roles = ("lidar",)
    options_model = RtdOptions
    header_letters = b"=sS"

    def __init__(self, options: RtdOptions, role: Role) -> None:
        super().__init__(options, role)
        self._heights = np.empty(0)
        self._cone_angle, self._min_cnr = windcube.CONE_ANGLE, windcube.MIN_CNR
        self._dwell: float | None = None
        if options.heights:
            groups = [cell for height in options.heights for cell in (*(f"{height:f}m {name}" for name in GROUP), "")]
            self.name_columns(["Timestamp", "Position", "Temperature", "Wiper Count", *groups], "\t")

    @classmethod
    def recognises(cls, head: bytes) -> bool:
        return "position" in windcube.column_header(head)

    def expected(self) -> str:
        return "line of columns with Timestamp, Position, CNR and Radial Wind Speed, as a WindCube's .rtd file has"

    def name_columns(self, cells: list[str], delimiter: str) -> bool:
        names = [column_name(cell) for cell in cells]
        heights, columns = self.groups(cells, SPELLINGS)
        if "position" not in names or not {"cnr", "towards"} <= set(columns):
            return False
        wanted = [names.index("position"), *columns["cnr"], *columns["towards"], *columns.get("dispersion", [])]
        self.lay_out(cells, delimiter, wanted, self.options, letter="V")
        angle, threshold, rate = (self.number(key) for key in ("scanangle", "cnrthreshold", "los"))
        self._heights = heights
        self._cone_angle = self.options.cone_angle or (angle if angle and 0 < angle < 90 else windcube.CONE_ANGLE)
        self._min_cnr = windcube.MIN_CNR if threshold is None else threshold
        self._dwell = 1 / rate if rate and 0.5 <= rate <= 4 else None
        return True

    def records(self, rows: Doubles2) -> list[Record]:
        if not (pointed := ~np.isnan(rows[:, 1])).all():
            self.faults["row without a position"] += int(np.count_nonzero(~pointed))
            rows = rows[pointed]
        if not len(rows):
            return []
        cnr, towards, *dispersion = rows[:, 2:].reshape(len(rows), -1, len(self._heights)).swapaxes(0, 1)
        beams = windcube.five_beams(
            rows[:, 0],
            rows[:, 1],
            self._heights,
            cnr,
            towards,
            dispersion[0] if dispersion else None,
            cone_angle=self._cone_angle,
            min_cnr=self._min_cnr,
            dwell=self._dwell,
            stamp=self.options.stamp,
        )
        return [beams]

"""A running summary of an instrument's records, for a person to look at."""

import numpy as np

from stillbeam_drivers.records import MOTION_CHANNELS, Beams, Motion, Readings, Record


class Summary:
    def __init__(self) -> None:
        self.latest: dict[str, float] = {}
        self.is_lidar = self.true_heading = False
        self._counts: dict[str, int] = {}  # samples of each value

    def add(self, record: Record) -> None:
        self.is_lidar |= not isinstance(record, Motion | Readings)
        if isinstance(record, Motion):
            columns = dict(zip(MOTION_CHANNELS, record.values.T, strict=True))
            self.true_heading |= record.true_heading
        elif isinstance(record, Beams):
            gates = np.isfinite(record.radial_speed).sum(axis=1)
            columns = {"azimuth": record.azimuth, "elevation": record.elevation, "gates": gates}
        else:
            columns = {name: each.ravel() for name, each in record.values.items()}
        for name, column in columns.items():
            if len(given := column[np.isfinite(column)]):
                self.latest[name] = float(given[-1])
                self._counts[name] = self._counts.get(name, 0) + len(given)

    @property
    def samples(self) -> int:
        return max(self._counts.values(), default=0)

    def line(self) -> str:
        places = {"latitude": 5, "longitude": 5, "gates": 0}
        return "  ".join(f"{name} {value:.{places.get(name, 2)}f}" for name, value in self.latest.items())

    def table(self, driver: str, roles: tuple[str, ...]) -> str:
        """The table of the station file in which this instrument belongs."""
        if self.is_lidar or roles == ("lidar",):
            return "lidar.main"
        if not self.latest.keys().isdisjoint({"roll", "pitch", "rate_x", "accel_z"}) or "sensor" not in roles:
            return "motion"
        if "heading" in self.latest:
            return "motion.compass"
        return f"sensor.{'gnss' if 'latitude' in self.latest else driver}"

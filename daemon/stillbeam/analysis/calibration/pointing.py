"""Fitting the pointing error, and writing it into the station file."""

import shutil
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np
import tomlkit

from stillbeam.analysis.calibration.echoes import NotFound, Sighting, echoes_near, sight
from stillbeam.analysis.calibration.targets import Target, read_targets
from stillbeam.config.instruments import Lidar
from stillbeam.config.load import load_station, parse_station, read_station_text
from stillbeam.config.station import Station
from stillbeam.core.rotation import wrapped
from stillbeam_drivers.address import FileAddress
from stillbeam_drivers.arrays import Doubles1, Doubles2
from stillbeam_drivers.errors import InputError
from stillbeam_drivers.files.source import FileSource
from stillbeam_drivers.records import Beams
from stillbeam_drivers.settings import suggest

MIN_TARGETS = 3
MAX_DILUTION = 10.0  # how much the sine may magnify one target's error, at the worst azimuth
MAX_RESIDUAL = 0.3  # degrees, beyond which a target is taken to be mistaken
DECIMALS = 4


class Fitted(NamedTuple):
    target: Target
    sighting: Sighting
    error: tuple[float, float]  # azimuth and elevation: true less reported
    residual: tuple[float, float]  # what the settings leave of it


@dataclass(frozen=True)
class Calibration:
    station_file: Path
    lidar: str
    settings: dict[str, list[float]]  # azimuth_error and elevation_error
    targets: list[Fitted]
    warnings: list[str]

    @property
    def consistent(self) -> bool:
        return all(abs(each) <= MAX_RESIDUAL for fitted in self.targets for each in fitted.residual)

    def toml(self) -> str:
        return tomlkit.dumps({"lidar": {self.lidar: self.settings}})

    def write(self) -> None:
        """Put the settings into the station file, whose comments and other keys stay."""
        if not self.consistent:
            raise InputError(f"nothing was written: the targets disagree by over {MAX_RESIDUAL}°")
        document = tomlkit.parse(read_station_text(self.station_file))
        document["lidar"][self.lidar].update(self.settings)
        parse_station(text := tomlkit.dumps(document), self.station_file)
        path = self.station_file.resolve()
        staged = Path(shutil.copy(path, path.with_name(f".{path.name}.new")))  # with the original's permissions
        staged.write_text(text, encoding="utf-8")
        staged.replace(path)


def calibrate(
    station_file: str | Path,
    targets: str | Path,
    scans: Sequence[str | Path] = (),
    *,
    lidar: str | None = None,
    search: float = 2.0,
) -> Calibration:
    """From a CSV of surveyed targets, each looked for within `search` degrees in the scans or the lidar's source."""
    if not 0 < search <= 45:
        raise InputError(f"--search is {search:g}; give over 0 and up to 45 degrees")
    name, instrument = _lidar(load_station(station_file), lidar)
    surveyed = read_targets(Path(targets), instrument)
    if len(surveyed) < MIN_TARGETS:
        raise InputError(f"{targets} lists {len(surveyed)} targets; it takes {MIN_TARGETS} or more")
    echoes = echoes_near(
        _beams(instrument, scans) if any(each.seen is None for each in surveyed) else (), surveyed, search
    )
    found, warnings = [], []
    for target, near in zip(surveyed, echoes, strict=True):
        try:
            found.append((target, Sighting(*target.seen) if target.seen else sight(target, near)))
        except NotFound as why:
            warnings.append(f"'{target.name}' is left out: {why}")
    if len(found) < MIN_TARGETS:
        raise InputError("\n".join([f"{len(found)} targets were found, and it takes {MIN_TARGETS}", *warnings]))
    reported = np.array([sighting[:2] for _, sighting in found])
    errors = wrapped(np.array([(target.azimuth, target.elevation) for target, _ in found]) - reported)
    coefficients, caveats = _fit(reported[:, 0], errors)
    residuals = errors - _terms(reported[:, 0]) @ coefficients
    if (worst := np.abs(residuals).max()) > MAX_RESIDUAL:
        caveats.append(f"The targets disagree by up to {worst:.2f}°: one may be wrongly surveyed, or be another object")
    return Calibration(
        Path(station_file),
        name,
        dict(zip(("azimuth_error", "elevation_error"), coefficients.T.tolist(), strict=True)),
        [
            Fitted(*both, tuple(error), tuple(left))
            for both, error, left in zip(found, errors.tolist(), residuals.tolist(), strict=True)
        ],
        warnings + caveats,
    )


def _lidar(station: Station, name: str | None) -> tuple[str, Lidar]:
    if name is None and len(station.lidar) > 1:
        raise InputError(f"the station has the lidars {', '.join(station.lidar)}; choose one with --lidar")
    name = name or next(iter(station.lidar))
    if name not in station.lidar:
        raise InputError(f"no lidar is named '{name}'; {suggest(name, station.lidar)}")
    if station.motion and not station.lidar[name].fixed:
        raise InputError(
            f"lidar.{name} moves with the platform; hard targets need a lidar that stands still (fixed = true)"
        )
    return name, station.lidar[name]


def _beams(lidar: Lidar, scans: Sequence[str | Path]) -> Iterator[Beams]:
    if not scans and not isinstance(lidar.address, FileAddress):
        raise InputError("the lidar's source is not files; name the files of the scan after the station file")
    for scan in scans or [str(lidar.address)]:
        yield from (record for record in FileSource(scan, lidar.decoder).records() if isinstance(record, Beams))


def _terms(azimuth: Doubles1) -> Doubles2:
    return np.column_stack([np.ones(len(azimuth)), np.sin(np.radians(azimuth)), np.cos(np.radians(azimuth))])


def _fit(azimuth: Doubles1, errors: Doubles2) -> tuple[Doubles2, list[str]]:
    """(constant sine cosine, azimuth elevation), and what to know of them."""
    terms = _terms(azimuth)
    weights = np.linalg.pinv(terms)
    dilution = np.linalg.norm(_terms(np.arange(360.0)) @ weights, axis=1).max()
    caveats = []
    if np.linalg.matrix_rank(terms, tol=1e-6) < 3 or dilution > MAX_DILUTION:
        weights = np.outer([1, 0, 0], np.full(len(azimuth), 1 / len(azimuth)))
        caveats.append(
            "The targets lie too close in azimuth to show a sine. Only the constants are fitted, "
            "and hold only towards them"
        )
    elif len(azimuth) == MIN_TARGETS:
        caveats.append(
            "Three targets are always fitted exactly, so a mistake in one cannot show; a fourth would check them"
        )
    return np.asarray(np.round(weights @ errors, DECIMALS) + 0.0), caveats

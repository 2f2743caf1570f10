"""Files or recordings in, a folder of results out."""

from collections.abc import Callable, Collection, Iterator, Sequence
from pathlib import Path

from stillbeam.batch.arrays import known_resolution
from stillbeam.batch.files import Files
from stillbeam.batch.spool import Spool, fingerprint
from stillbeam.batch.summary import Summary
from stillbeam.config.load import parse_station, read_station_text
from stillbeam.config.revision import redact
from stillbeam.config.station import Station
from stillbeam.results import SECONDS, Period, Resolution
from stillbeam.shore.export import Provenance, ResultsWriter
from stillbeam.store.configs import Config, config_id, program_version
from stillbeam_drivers.address import FileAddress
from stillbeam_drivers.errors import InputError

Progress = Callable[[float], object]


def replay(
    station_file: str | Path,
    out: str | Path,
    *,
    resolutions: Collection[Resolution] = tuple(SECONDS),
    format: str = "csv",
    recordings: Sequence[str | Path] = (),
    throughout: bool = False,
    jobs: int = 1,
    dask: str | None = None,
    progress: Progress = lambda share: None,
) -> Summary:
    """`stillbeam replay`. The files in `out` are replaced only once all are written. `progress` is told 0 to 1.

    A station that reads live ports is replayed from the recordings in its data folder, unless others are named.
    """
    path, summary = Path(station_file), Summary()
    text = read_station_text(path)
    station = parse_station(text, path)
    resolutions = [known_resolution(each) for each in resolutions]
    needed = [each for each in SECONDS if each in resolutions or each == "10min"]  # the summary is of those
    site, config = station.station, Config(0, config_id(text), redact(text), "replay", program_version())
    provenance = Provenance(site.name, [config], site.latitude, site.longitude)
    live = any(not isinstance(each.address, FileAddress) for each in station.instruments().values())
    if not recordings and live and site.data and site.data.is_dir():
        recordings = [site.data]
    if recordings and (jobs > 1 or dask):
        raise InputError("recordings are replayed in the order in which they were made, so by one job")
    files = None if recordings else Files(station, needed)

    with ResultsWriter(out, provenance, resolutions, format) as writer:
        if files:
            periods = _from_files(files, Path(out), jobs, dask, summary, progress)
        else:
            periods = _from_recordings(station, recordings, needed, throughout, provenance, summary, progress)
        for period in periods:
            writer.write(period)
            summary.add(period)
        if not summary.products:
            sources = ", ".join(map(str, recordings)) or ", ".join(str(each.address) for each in station.lidar.values())
            skipped = "".join(f"; skipped {count:,} × {why}" for (_, why), count in summary.remarks.skipped.items())
            raise InputError(f"{sources}: no lidar data to work from{skipped}")
    summary.files = writer.files
    return summary


def _from_files(
    files: Files, out: Path, jobs: int, dask: str | None, summary: Summary, progress: Progress
) -> Iterator[Period]:
    with Spool(out, fingerprint(files)) as spool:
        last = None
        for last in spool.finished():
            summary.resumed += 1
            yield last
        for period in _fresh(files, last, jobs, dask, summary, progress):
            spool.add(period)
            yield period


def _fresh(
    files: Files, last: Period | None, jobs: int, dask: str | None, summary: Summary, progress: Progress
) -> Iterator[Period]:
    if jobs > 1 or dask:
        from stillbeam.batch.pieces import in_pieces, workers

        with workers(jobs, dask) as (executor, width):
            yield from in_pieces(files, executor, width, summary.remarks, last, progress)
        return
    start, state = (last.start + SECONDS["10min"], last.state) if last else (None, None)
    for period in files.periods(summary.remarks, start, None, state):
        yield period
        progress(files.share_read)


def _from_recordings(
    station: Station,
    paths: Sequence[str | Path],
    resolutions: Sequence[Resolution],
    throughout: bool,
    provenance: Provenance,
    summary: Summary,
    progress: Progress,
) -> Iterator[Period]:
    from stillbeam.service.reprocess import Reprocessing

    work, read = Reprocessing(station, map(Path, paths), resolutions, throughout), 0

    def advance(size: int) -> None:
        nonlocal read
        read += size
        progress(read / max(1, work.size))

    provenance.configs = work.configs
    yield from work.periods(advance)
    corrected = [f"corrected in every recorded config: {', '.join(work.corrections)}"] * bool(work.corrections)
    summary.remarks.add(corrected + work.notices, work.faults)

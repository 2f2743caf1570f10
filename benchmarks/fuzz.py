"""Coverage-guided fuzzing of every driver, with Atheris: python -m benchmarks.fuzz [--seconds 20] [TARGET...]

A finding is an exception other than InputError, a warning, a crash, an input that takes 60 s or 2 GB, or a sensor's
records depending on where its bytes were cut. The input behind it is kept, and `--again FILE TARGET` repeats it.
"""

import argparse
import contextlib
import re
import subprocess
import sys
import tempfile
import warnings
from pathlib import Path

COLUMNS = {"time": 1, "roll": {"column": 2, "unit": "rad"}, "pitch": {"column": 3, "missing": 999}}
PATTERN = r"P= *(?P<air_pressure>\S+) hPa T= *(?P<air_temperature>\S+)"
BEAMS = b"time,azimuth,elevation,range,radial_speed,cnr,status\n" + b"".join(
    b"2026-03-13T12:00:0%d.5Z,90,62,%d,-1.25,-10.5,1\n" % (beam, gate) for beam in range(3) for gate in (50, 100)
)


def targets(folder):
    """{name: Stream}, each with a good input to start from."""
    from tests.support import lidar_files as lidar
    from tests.support.wire import STREAMS, Stream

    def of(driver, data, role=None, **options):
        return Stream(driver, [data], {}, None, options, role)

    return STREAMS | {
        "nmea logged": STREAMS["nmea"]._replace(
            frames=[b"2026-03-01T12:00:00.5Z " + f for f in STREAMS["nmea"].frames]
        ),
        "csv beams": of("csv", BEAMS, "lidar"),
        "csv motion": of("csv", b"Time;Roll;Pitch\r\n13.03.2026 12:00:00,5;1,5;-2\r\n1773403201;3;\r\n", "motion"),
        "text columns": of("text", b"2026-03-01 12:00:00,0.1,999\n" * 3, "motion", fields=COLUMNS),
        "text pattern": of("text", b"2026-03-01T12:00:03Z P= 1019.6 hPa T= 5.4\n" * 3, "sensor", pattern=PATTERN),
        "windcube-rtd": of("windcube-rtd", lidar.rtd()),
        "windcube-sta": of("windcube-sta", lidar.sta()),
        "windcube-stream": of("windcube-stream", lidar.stream_message() + lidar.stream_message(indent=1)),
        "zx-csv": of("zx-csv", lidar.zx()),
        "halo-hpl": of("halo-hpl", lidar.hpl()),
        "arm-netcdf": of("arm-netcdf", lidar.arm_netcdf(folder / "arm.cdf")),
        "windcube-netcdf": of("windcube-netcdf", lidar.windcube_netcdf(folder / "windcube.nc")),
    }


def check(stream, data):
    """The first byte picks how the rest is fed."""
    from stillbeam_drivers.errors import InputError
    from stillbeam_drivers.registry import make_decoder
    from stillbeam_drivers.sensors.base import SensorDecoder
    from tests.support.decoders import decode, series
    from tests.support.wire import NOON

    def make():
        decoder = make_decoder(stream.driver, stream.role, **stream.options)
        decoder.unfiltered = bool(choice & 4)
        return decoder

    def summary(records):
        return {name: (times.tobytes(), values.tobytes()) for name, (times, values) in series(records).items()}

    choice, data = sum(data[:1]), data[1:]
    data, arrival = stream.mend(data) if stream.mend and choice & 1 else data, NOON if choice & 2 else None
    decoder = make()
    if choice >> 4 == 1:
        decoder.recognises(data)
    with contextlib.suppress(InputError):
        whole = decode(decoder, data, arrival=arrival)
        if choice & 8:
            cut = decode(make(), data, 1 + 9 * (choice >> 4), arrival)
            assert not isinstance(decoder, SensorDecoder) or summary(cut) == summary(whole), "the cuts changed them"


def fuzz(name, seconds, findings):
    import atheris

    with tempfile.TemporaryDirectory() as folder:
        with atheris.instrument_imports(include=["stillbeam_drivers"], exclude=list(compiled_modules())):
            stream, corpus = targets(Path(folder))[name], Path(folder, "corpus")
            corpus.mkdir()
            for choice in (0, 3, 13, 27):
                (corpus / str(choice)).write_bytes(seed := bytes([choice]) + b"".join(stream.frames))
                check(stream, seed)
        warnings.simplefilter("error")
        limits = f"-max_total_time={seconds} -max_len={2 * len(seed) + 500} -timeout=60 -rss_limit_mb=2000 -seed=1"
        kept = f"-artifact_prefix={findings / name.replace(' ', '-')}-"
        atheris.Setup(
            [name, str(corpus), kept, "-print_final_stats=1", *limits.split()], lambda data: check(stream, data)
        )
        atheris.Fuzz()


def compiled_modules():
    """Numba cannot compile instrumented code, so the kernels are fuzzed without feedback."""
    root = Path(__file__).parents[1] / "drivers"
    for path in root.rglob("*.py"):
        if re.search(r"^@(kernel|helper)", path.read_text("utf-8"), re.MULTILINE):
            yield ".".join(path.relative_to(root).with_suffix("").parts)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", metavar="TARGET")
    parser.add_argument("--seconds", type=int, default=20, help="for each target")
    parser.add_argument("--findings", type=Path, default=Path(tempfile.gettempdir(), "stillbeam-fuzz"))
    parser.add_argument("--again", type=Path, metavar="FILE")
    parser.add_argument("--here", action="store_true", help=argparse.SUPPRESS)  # libFuzzer ends the process it runs in
    given = parser.parse_args()
    given.findings.mkdir(exist_ok=True)
    if given.here:
        return fuzz(given.names[0], given.seconds, given.findings)
    from stillbeam_drivers.registry import BUILT_IN

    with tempfile.TemporaryDirectory() as folder:
        streams = targets(Path(folder))
    if given.again:
        warnings.simplefilter("error")
        return check(streams[given.names[0]], given.again.read_bytes())
    failed = BUILT_IN.keys() - {stream.driver for stream in streams.values()}
    for driver in failed:
        print(f"{driver:18} has no target")
    for name in given.names or streams:
        options = ["--here", f"--seconds={given.seconds}", f"--findings={given.findings}", name]
        command = [sys.executable, "-m", "benchmarks.fuzz", *options]
        run = subprocess.run(command, capture_output=True, text=True, errors="replace", check=False)
        (log := given.findings / f"{name.replace(' ', '-')}.log").write_text(run.stdout + run.stderr)
        inputs = max(map(int, re.findall(r"(?:^#|executed_units: )(\d+)", run.stderr, re.MULTILINE)), default=0)
        print(f"{name:18} {inputs:9,} inputs  {f'FOUND, see {log}' if run.returncode else 'nothing found'}", flush=True)
        failed |= {name} if run.returncode else set()
    return bool(failed)


if __name__ == "__main__":
    sys.exit(main())

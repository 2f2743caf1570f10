"""The `stillbeam-rig` command line."""

import contextlib
import math
import sys
import tempfile
from collections.abc import Iterator
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import click

from stillbeam_drivers.errors import InputError
from stillbeam_hil.processes import end_on_signals

FOLDER = click.Path(file_okay=False, path_type=Path)
POSITIVE = click.FloatRange(min=0, min_open=True)
settings = click.option(
    "--set", "settings", multiple=True, metavar="KEY=VALUE", help="Change a key of the scenario: simulation.seed=3."
)
keep = click.option("--keep", type=FOLDER, help="Leave the station, its log and its results in this new folder.")


class Commands(click.Group):
    def invoke(self, ctx: click.Context) -> Any:
        end_on_signals()
        try:
            return super().invoke(ctx)
        except BrokenPipeError:
            raise
        except (InputError, OSError) as error:
            named = isinstance(error, OSError) and error.filename and f"{error.filename}: {error.strerror}"
            raise click.ClickException(named or str(error)) from error


@click.group(cls=Commands, context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 120})
@click.version_option(package_name="stillbeam")
def main() -> None:
    """A hardware-in-the-loop rig: plays instruments to a station, with faults, and judges the results."""


@main.command("list")
def list_() -> None:
    """Show the built-in scenarios."""
    from stillbeam_hil.scenario.load import built_in, load_scenario

    for name in built_in():
        click.echo(f"{name:16} {load_scenario(name).about}")


@main.command()
@click.argument("scenario", required=False)
@click.option("--out", type=FOLDER, required=True, help="A new folder for the case.")
@settings
def simulate(scenario: str | None, out: Path, settings: tuple[str, ...]) -> None:
    """Write a simulation, without faults, as a station file, neutral CSV and the truth."""
    from stillbeam_hil.cases import write_case
    from stillbeam_hil.scenario.load import load_scenario

    chosen = load_scenario(scenario, settings)
    with _new_folder(out):
        station_file = write_case(chosen.simulation, out, **chosen.station)
    click.echo(f"Wrote the case. Next: stillbeam replay {station_file} --out {out / 'results'}")


@main.command()
@click.argument("source", required=False)
@click.option("--port", "ports", multiple=True, metavar="NAME=PORT", help="pty (the default), tcp, or an address.")
@click.option("--speed", type=POSITIVE, default=1.0, help="Times real time; inf is as fast as the station reads.")
@click.option("--now", is_flag=True, help="Stamp a simulation with the present time.")
@click.option("--byte-rate", type=POSITIVE, help="Bytes a second, for a file that tells no time.")
@click.option("--folder", type=FOLDER, default="rig", show_default=True, help="For the ptys' links and station.toml.")
@settings
def play(
    source: str | None,
    ports: tuple[str, ...],
    speed: float,
    now: bool,
    byte_rate: float | None,
    folder: Path,
    settings: tuple[str, ...],
) -> None:
    """Play instruments to a station of your own.

    SOURCE is a scenario, a station file that names files, a station's data folder or recording, or one instrument's
    file. Without it, a simulated buoy is played.
    """
    from stillbeam_hil import playing
    from stillbeam_hil.scenario.load import load_scenario

    if wrong := [each for each in ports if "=" not in each.partition("://")[0]]:
        raise InputError(f"--port {wrong[0]}: should be NAME=PORT, as in motion=serial:///dev/ttyUSB0?baud=115200")
    chosen = dict(each.split("=", 1) for each in ports)
    if math.isnan(speed) or (now and speed != 1):
        raise InputError("--speed should be a number, and 1 with --now")
    if playing.is_scenario(source):
        more = [f'instrument."{name}".port={port}' for name, port in chosen.items()]
        scenario = load_scenario(source, [*settings, *more, *[f"speed={speed}"] * math.isfinite(speed)])
        playing.play_scenario(scenario.model_copy(update={"speed": speed}), folder, now, click.echo)
    elif now or settings:
        raise InputError("--now and --set are for simulations; recorded data are played byte for byte")
    else:
        playing.play_recorded(Path(str(source)), chosen, folder, speed, byte_rate, click.echo)
    click.echo("Played to the end.")


@main.command()
@click.argument("scenarios", nargs=-1)
@settings
@keep
def run(scenarios: tuple[str, ...], settings: tuple[str, ...], keep: Path | None) -> None:
    """Run scenarios, by default all the built-in ones, against a daemon on this computer."""
    from stillbeam_hil.scenario.load import built_in, load_scenario
    from stillbeam_hil.scenario.trial import run_scenario

    loaded = [(Path(name).stem, load_scenario(name, settings)) for name in scenarios or built_in()]
    passed = []
    for name, scenario in loaded:
        click.secho(f"{name}: {scenario.about}".removesuffix(": "), bold=True)
        with _new_folder(keep and keep / name) as folder:
            passed.append(_verdict(run_scenario(scenario, folder, click.echo)))
    if len(passed) > 1:
        click.echo(f"{sum(passed)} of {len(passed)} scenarios passed.")
    sys.exit(not all(passed))


@main.command()
@click.argument("scenario")
@click.option("--database", required=True, help="The station's database or data folder, or a shore database.")
@click.option("--start", type=click.DateTime(), help="UTC, as `play --now` printed it.")
@click.option("--ashore", is_flag=True, help="Allow for the rounding of the link.")
@settings
def judge(scenario: str, database: str, start: datetime | None, ashore: bool, settings: tuple[str, ...]) -> None:
    """Hold the results of a played scenario to what it expects."""
    from stillbeam_hil.playing import starting_at
    from stillbeam_hil.processes import stillbeam
    from stillbeam_hil.scenario.judge import Judge
    from stillbeam_hil.scenario.load import load_scenario

    chosen = load_scenario(scenario, settings)
    if start:
        if start.second or start.minute % 10:
            raise InputError("--start should be the start of a 10-minute period")
        chosen = starting_at(chosen, start.replace(tzinfo=UTC).timestamp())
    with _new_folder(None) as folder:
        stillbeam("export", "--database", database, "--out", folder / "stored")
        sys.exit(not _verdict(list(Judge(chosen, folder).complaints(folder / "stored" / "10min.csv", ashore))))


@main.command()
@click.option("--days", type=POSITIVE, default=30.0, show_default=True, help="Simulated days.")
@click.option("--kills", type=click.IntRange(min=0), default=200, show_default=True, help="All in the first half.")
@click.option("--speed", type=POSITIVE, default=math.inf, help="Times real time; by default as fast as it is read.")
@settings
@keep
def soak(days: float, kills: int, speed: float, settings: tuple[str, ...], keep: Path | None) -> None:
    """Run a daemon for simulated weeks, kill it again and again, and watch its periods, memory, files and writes."""
    from stillbeam_hil.scenario.load import load_scenario
    from stillbeam_hil.soak import SIZE, run_soak

    scenario = load_scenario(None, [*SIZE, *settings])
    with _new_folder(keep) as folder:
        report = run_soak(scenario, days, kills, speed, folder, lambda line: click.echo(line, err=True))
    click.echo(report.table)
    sys.exit(not _verdict(report.complaints))


def _verdict(complaints: list[str]) -> bool:
    click.secho("FAILED" if complaints else "passed", fg="red" if complaints else "green")
    for line in complaints[:40] + [f"and {len(complaints) - 40} more"] * (len(complaints) > 40):
        click.echo(f"  {line}")
    return not complaints


@contextlib.contextmanager
def _new_folder(path: Path | None) -> Iterator[Path]:
    """An empty folder; for None, one that is removed afterwards."""
    if path is None:
        with tempfile.TemporaryDirectory(prefix="stillbeam-rig-") as folder:
            yield Path(folder)
        return
    if path.exists() and any(path.iterdir()):
        raise InputError(f"{path}: is not empty; give a new folder")
    path.mkdir(parents=True, exist_ok=True)
    yield path

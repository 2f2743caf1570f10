"""Finding and reading a scenario."""

import tomllib
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from stillbeam.config.load import explain, read_station_text
from stillbeam_drivers.errors import InputError
from stillbeam_drivers.settings import suggest
from stillbeam_hil.scenario.model import Scenario
from stillbeam_hil.simulator.simulation import merged

FOLDER = Path(__file__).parent.parent / "scenarios"


def built_in() -> dict[str, Path]:
    return {path.stem: path for path in sorted(FOLDER.glob("*.toml"))}


def load_scenario(name: str | None, settings: Iterable[str] = ()) -> Scenario:
    """A file, a built-in scenario or, for None, the defaults; changed by settings such as `simulation.seed=3`."""
    table: dict[str, Any] = {}
    if name is not None:
        path = Path(name) if Path(name).is_file() else built_in().get(name)
        if path is None:
            raise InputError(f"{name}: no such file or built-in scenario; {suggest(name, built_in())}")
        table = read_toml(path)
    for setting in settings:
        table = merged(table, _setting(setting))
    try:
        return Scenario.model_validate(table)
    except ValidationError as error:
        raise InputError("\n".join(f"{name or '--set'}: {line}" for line in explain(error, table))) from error


def read_toml(path: Path) -> dict[str, Any]:
    try:
        return tomllib.loads(read_station_text(path))
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{path}: not TOML: {error}") from error


def _setting(text: str) -> dict[str, Any]:
    """A line of TOML, in which a word needs no quotes."""
    key, _, value = text.partition("=")
    for line in (text, f"{key}='{value.strip()}'") if value else ():
        try:
            return tomllib.loads(line)
        except tomllib.TOMLDecodeError:
            continue
    raise InputError(f"--set {text}: should be KEY=VALUE, as in simulation.wind.speed=20")

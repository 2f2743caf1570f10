"""Paths in a station file, which are relative to that file."""

from pathlib import Path
from typing import Annotated

from pydantic import AfterValidator, ValidationInfo


def station_folder(info: ValidationInfo) -> Path:
    """In a validator: the folder of the file being read, or the working folder for a station built in Python."""
    return Path((info.context or {}).get("folder", ".")).absolute()


StationPath = Annotated[Path, AfterValidator(lambda path, info: station_folder(info) / path.expanduser())]

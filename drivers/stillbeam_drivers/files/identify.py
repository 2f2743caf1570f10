"""Telling which driver reads a source, from its content."""

from pathlib import Path
from typing import Any

from pydantic import ValidationError

from stillbeam_drivers.decoder import Decoder, Role
from stillbeam_drivers.errors import InputError, WrongFormat
from stillbeam_drivers.files.parts import PartReader
from stillbeam_drivers.files.source import FileSource, naming
from stillbeam_drivers.neutral.reader import CsvDecoder
from stillbeam_drivers.registry import HEAD_BYTES, find_driver, recognise

MAX_TRIED = 100  # files of a folder
MAX_HEADS = 16  # stretches of one file, which may start with noise or with messages of no interest


def open_unfiltered(
    source: Path, driver: str | None, role: Role | None, options: dict[str, Any]
) -> tuple[str, FileSource]:
    """The driver's name, and the source read so that even samples without a time are given."""

    def make_decoder() -> Decoder[Any]:
        decoder = kind(settings, role or kind.roles[0])
        decoder.unfiltered = True
        return decoder

    files = FileSource(source, make_decoder)
    driver, head = _identify(files, driver)
    kind = find_driver(driver, role)
    try:
        settings = kind.options_model.model_validate(options)
    except ValidationError as error:
        first = error.errors()[0]
        key, message = ".".join(map(str, first["loc"])), first["msg"].removeprefix("Value error, ")
        raise InputError(f"--set {key} (driver {driver}): {message}") from None
    if role is None and kind is CsvDecoder:
        role = CsvDecoder.role_of(",".join(options.get("columns", ())).encode() or head) or "sensor"
    return driver, files


def _identify(files: FileSource, given: str | None) -> tuple[str, bytes]:
    refusal: InputError | None = None
    for part in files.parts[:MAX_TRIED]:
        try:
            with naming(part), PartReader(part) as reader:
                for stretch in range(MAX_HEADS if len(files.parts) == 1 else 1):
                    if not (head := reader.read(HEAD_BYTES)):
                        refusal = refusal or (None if stretch else WrongFormat(f"{part}: it is empty"))
                        break
                    if name := given or recognise(head):
                        return name, head
        except WrongFormat as error:
            refusal = refusal or error
    raise (refusal if len(files.parts) == 1 else None) or WrongFormat(
        f"{files.source}: no driver recognises it; name one with --driver, or declare its lines with --driver text"
    )

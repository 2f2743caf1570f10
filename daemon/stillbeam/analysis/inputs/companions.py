"""What `replay` and `export` write beside a 10min.csv: the weather, the event log and the configurations."""

import csv
import io
import json
from itertools import groupby
from pathlib import Path

import numpy as np

from stillbeam.analysis.campaign import BESIDE
from stillbeam.analysis.inputs import history
from stillbeam.analysis.inputs.blocks import FileTable
from stillbeam.analysis.inputs.gather import Gathered
from stillbeam.shore.export.provenance import FILE_NAME
from stillbeam.shore.export.text import uncell
from stillbeam.store.configs import Config
from stillbeam_drivers.files.parts import parts_of
from stillbeam_drivers.tables.encoding import decode_text
from stillbeam_drivers.tables.spelling import Spelling
from stillbeam_drivers.tables.times import Times


def gather_companions(folder: Path, into: Gathered) -> list[Path]:
    """Gives those that were read. One that cannot be read costs its own chapter, not the report."""
    read = []
    for name, reader in (("readings.csv", _readings), ("events.csv", _events), (FILE_NAME, _configs)):
        if (path := folder / name).is_file():
            try:
                reader(path, into)
                read.append(path)
            except (ValueError, LookupError, TypeError, csv.Error) as error:
                into.provenance.notes.append(
                    f"{name} beside it is not as stillbeam writes it, and was left out ({error})."
                )
    return read


def _readings(path: Path, into: Gathered) -> None:
    table = FileTable(parts_of(path)[0], Spelling(), None)
    name_at, mean_at = table.header.index("name"), table.header.index("mean")
    for block in table.blocks([mean_at], [name_at]):
        for name in BESIDE:
            if (rows := np.asarray(block.labels[name_at] == name)).any():
                into.beside.append((block.time[rows], {(name, None): block.numbers[mean_at][rows]}))


def _events(path: Path, into: Gathered) -> None:
    rows = csv.DictReader(io.StringIO(decode_text(path.read_bytes()), newline=""), restval="")
    into.provenance.events = [{key: uncell(row[key]) for key in ("time", "until", "kind", "text")} for row in rows]


def _configs(path: Path, into: Gathered) -> None:
    described = json.loads(path.read_bytes())
    known = {each["id"]: each for each in described["configs"]}
    configs = []
    for identity, spans in groupby(described["spans"], lambda span: span["config"]):
        if each := known.get(identity):
            configs.append(Config(Times().read(next(spans)["start"]), identity, each["text"], "", each["program"]))
    into.provenance.config_changes = history.config_rows(configs)
    into.provenance.points = history.product_points(configs)

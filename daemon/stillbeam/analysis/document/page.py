"""A report as one HTML file that needs nothing else."""

import math
from importlib.metadata import version
from typing import Any, NamedTuple

import jinja2
import numpy as np
import pandas as pd

from stillbeam.analysis.document.headings import Heading, heading
from stillbeam.analysis.document.model import Judged, Report, Table
from stillbeam.analysis.document.plots import picture

MAX_COLUMNS = 14  # more do not fit across a printed page, so the table is cut in parts
MAX_JUDGED = 9
MAX_ROWS = 80
TONES = {
    **dict.fromkeys(("best practice", "met", "intact"), "good"),
    **dict.fromkeys(("minimum", "short"), "fair"),
    **dict.fromkeys(("fail", "not met", "changed"), "bad"),
}


class Cell(NamedTuple):
    text: str
    look: str  # CSS classes
    remark: str = ""


class Grid(NamedTuple):
    head: list[tuple[Heading, str]]
    rows: list[list[Cell]]


def render(report: Report) -> str:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("stillbeam.analysis.document", "."),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    return environment.get_template("page.html").render(
        report=report,
        kind=lambda block: type(block).__name__,
        grids=grids,
        picture=picture,
        max_rows=MAX_ROWS,
        version=version("stillbeam"),
    )


def grids(table: Table) -> list[Grid]:
    assert table.shown is not None
    frame = table.shown.head(MAX_ROWS)
    names = list(frame.columns)
    widest = MAX_JUDGED if any(isinstance(cell, Judged) for cell in frame.iloc[0]) else MAX_COLUMNS
    if len(names) <= widest:
        return [_grid(frame, table.style)]
    labels = [name for name in names if name[:1].isalpha()]
    labels = labels if len(labels) <= 3 else names[:1]
    rest = [name for name in names if name not in labels]
    parts = np.array_split(np.array(rest), math.ceil(len(rest) / (widest - len(labels))))
    return [_grid(frame[[*labels, *map(str, part)]], table.style) for part in parts]


def _grid(frame: pd.DataFrame, style: str) -> Grid:
    head, columns = [], []
    for name in frame.columns:
        top = heading(name, style)
        look = "number" if frame[name].dtype.kind in "iuf" else "checksum" if name == "sha256" else "words"
        head.append((top, look))
        columns.append([_cell(each, top, name, look) for each in frame[name]])
    return Grid(head, [list(row) for row in zip(*columns, strict=True)])


def _cell(value: Any, top: Heading, name: str, look: str) -> Cell:
    if isinstance(value, Judged):
        return Cell(value.value.replace("-", "−") or "–", TONES.get(value.verdict, ""), value.verdict)
    return Cell(_text(value, top, name), f"{look} {TONES.get(value, '')}" if name.endswith("verdict") else look)


def _text(value: Any, top: Heading, name: str) -> str:
    if isinstance(value, str):
        return value.replace("T", " ").removesuffix("Z") if name == "time" else value
    if isinstance(value, bool):
        return "yes" if value else "no"
    if pd.isna(value) or math.isinf(value):
        return "–"
    value *= 100 if top.unit == "%" else 1
    text = f"{value:,.10g}" if top.decimals is None else f"{value:z,.{top.decimals}f}"
    return text.replace(",", "\u202f").replace("-", "−")

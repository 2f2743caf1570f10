"""Writing a report's HTML, JSON and CSV."""

import json
import math
from contextlib import suppress
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from stillbeam.analysis.document.model import Report
from stillbeam.analysis.document.page import render
from stillbeam.shore.export.text import LOOKS_LIKE_FORMULA

FORMAT_VERSION = 1
DIGITS = 8


def write_report(report: Report, folder: Path) -> Path:
    page, document = render(report), as_json(report)
    tables = folder / f"{report.kind}-tables"
    tables.mkdir(parents=True, exist_ok=True)
    _remove_earlier_tables(folder / f"{report.kind}.json", tables)
    for key, frame in report.tables.items():
        if len(frame.columns):
            _write_csv(frame, tables / f"{key}.csv")
    _write_csv(report.overview, folder / f"{report.kind}.csv")
    if report.series is not None:
        _write_csv(report.series, folder / f"{report.kind}-series.csv")
    text = json.dumps(document, indent=1, allow_nan=False)
    (folder / f"{report.kind}.json").write_text(text + "\n", encoding="utf-8")
    (html := folder / f"{report.kind}.html").write_text(page, encoding="utf-8", errors="replace")
    return html


def as_json(report: Report) -> Any:
    return _plain(
        {
            "format": f"stillbeam-{report.kind}",
            "version": FORMAT_VERSION,
            "made_by": f"stillbeam {version('stillbeam')}",
            "conclusion": [report.headline, *report.findings],
            **report.figures,
            "heights": report.overview,
            "notes": report.notes,
            "unavailable": report.unavailable,
            "tables": report.tables,
        }
    )


def _plain(value: Any) -> Any:
    """In JSON's own types, with null for what is missing."""
    if isinstance(value, pd.DataFrame):
        value = value.to_dict("records")
    if isinstance(value, dict):
        return {str(key): _plain(each) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(each) for each in value]
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, float):
        return float(f"{value:.{DIGITS}g}") if math.isfinite(value) else None
    return value


def _write_csv(frame: pd.DataFrame, path: Path) -> None:
    frame = frame.replace([np.inf, -np.inf], np.nan)
    for name in frame.columns:
        if frame[name].dtype.kind not in "iufb":
            frame[name] = frame[name].map(_inert)
    frame.to_csv(path, index=False, float_format=f"%.{DIGITS}g", errors="replace")


def _inert(cell: Any) -> Any:
    """Text that a spreadsheet will not take for a formula."""
    return f"'{cell}" if isinstance(cell, str) and LOOKS_LIKE_FORMULA.match(cell) else cell


def _remove_earlier_tables(earlier: Path, tables: Path) -> None:
    """A table of an earlier run, which this one may not have, must not pass for part of it."""
    with suppress(OSError, ValueError, KeyError, TypeError):
        keys = json.loads(earlier.read_bytes())["tables"]
        for path in tables.glob("*.csv"):
            if path.stem in keys:
                path.unlink()

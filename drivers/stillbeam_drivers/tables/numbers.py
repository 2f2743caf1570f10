"""Numbers as people and spreadsheets spell them."""

import math
import re
import unicodedata
from collections.abc import Iterable

from stillbeam_drivers.errors import InputError
from stillbeam_drivers.tables.lines import quote

MISSING = frozenset(
    {"", "-", "--", "---", "nan", "-nan", "+nan", "na", "n/a", "n.a.", "null", "none", "nil", "missing", "\\n"}
    | {"inf", "-inf", "+inf", "infinity", "-infinity", "+infinity", "∞", "-∞"}
    | {"#n/a", "#nv", "#div/0!", "#value!", "#num!", "#ref!", "#name?", "#null!"}
)
TRUTHS = {"true": 1.0, "false": 0.0}
DASHES = str.maketrans("−–—‐‑’", "-----'")
PLAIN = re.compile(r"[-+]?(\d+[.,]?\d*|[.,]\d+)(e[-+]?\d+)?", re.ASCII)
GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}(?P<gap>[.,' ])\d{3}((?P=gap)\d{3})*((?!(?P=gap))(?P<mark>[.,])\d+)?", re.ASCII)
EITHER_WAY = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}", re.ASCII)  # 1,234
MAX_CELL = 64  # characters


class Ambiguous(InputError):
    """A cell can be read two ways, and nothing seen so far says which."""


class Numbers:
    """Reads the numbers of one table, which share a decimal mark."""

    def __init__(self, decimal: str | None = None, delimiter: str = ",") -> None:
        self.decimal = decimal  # None until it is given or has been seen
        self.delimiter = delimiter

    def learn(self, cells: Iterable[str]) -> bool:
        """Take the decimal mark from the first cell that proves it. Whether it is known now."""
        if self.decimal is None:
            self.decimal = next(filter(None, map(_proven_mark, map(_tidy, cells))), None)
        return self.decimal is not None

    def read(self, cell: str) -> float:
        """The number, or NaN where it is marked as missing. ValueError for anything else."""
        text = _tidy(cell)
        if text in MISSING:
            return math.nan
        if text in TRUTHS:
            return TRUTHS[text]
        if len(text) > MAX_CELL:
            raise ValueError(f"{quote(cell)} is not a number")
        if EITHER_WAY.fullmatch(text):
            value = float(re.sub("[.,]", "." if text[-4] == self._decimal_for(text) else "", text))
        elif PLAIN.fullmatch(text):
            value = float(text.replace(",", "."))
        elif grouped := GROUPED.fullmatch(text):
            value = float(text.replace(grouped["gap"], "").replace(",", "."))
        else:
            raise ValueError(f"{quote(cell)} is not a number")
        return value if math.isfinite(value) else math.nan

    def _decimal_for(self, text: str) -> str:
        if self.decimal is None and "," in text and self.delimiter != ";":
            raise Ambiguous(
                f'in {quote(text)} the comma may mark decimals or thousands; set decimal = "," or decimal = "."'
            )
        return self.decimal or text[-4]


def _tidy(cell: str) -> str:
    text = (cell if cell.isascii() else unicodedata.normalize("NFKC", cell).translate(DASHES)).strip().lower()
    if text.startswith("(") and text.endswith(")"):
        return f"-{text[1:-1]}"
    return f"-{text[:-1]}" if text.endswith("-") and text[0].isdigit() else text


def _proven_mark(text: str) -> str | None:
    if len(text) > MAX_CELL or EITHER_WAY.fullmatch(text):
        return None
    if PLAIN.fullmatch(text):
        return next((mark for mark in ".," if mark in text), None)
    grouped = GROUPED.fullmatch(text)
    return grouped["mark"] if grouped else None

"""What a report is made of."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, NamedTuple

import pandas as pd

from stillbeam_drivers.errors import import_extra

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Tone = Literal["good", "fair", "bad", "plain"]
Rows = list[dict[str, Any]]


class Text(NamedTuple):
    words: str


class Missing(NamedTuple):
    """Stands where a figure would, had the data supported it."""

    key: str
    what: str
    why: str


class Table(NamedTuple):
    key: str  # names it in the JSON, and its CSV file
    caption: str
    frame: pd.DataFrame
    shown: pd.DataFrame | None  # the part or the arrangement of it that the page shows; None for no table there
    style: str  # a key in `headings`, for columns that are not themselves keys


class Plot(NamedTuple):
    caption: str
    draw: Callable[["Figure"], None]  # called only when the page is written
    height: float  # inches


@dataclass(frozen=True)
class Judged:
    """For `show`: a cell with a value and its verdict."""

    value: str
    verdict: str


class Card(NamedTuple):
    """A headline figure."""

    label: str
    value: str
    remark: str = ""
    tone: Tone = "plain"


@dataclass
class Chapter:
    title: str
    blocks: list[Text | Missing | Table | Plot] = field(default_factory=list)

    def say(self, words: str) -> None:
        self.blocks.append(Text(words))

    def lacks(self, key: str, what: str, why: str) -> None:
        self.blocks.append(Missing(key, what, why))

    def plot(self, caption: str, draw: Callable[["Figure"], None], height: float = 2.8) -> None:
        self.blocks.append(Plot(caption, draw, height))

    def table(
        self,
        key: str,
        caption: str,
        rows: Rows | pd.DataFrame,
        show: Callable[[pd.DataFrame], pd.DataFrame] | bool = True,
        style: str = "",
    ) -> pd.DataFrame:
        """Add a table. All of it goes to the JSON and CSV; `show` picks what the page has of it."""
        frame = pd.DataFrame(rows)
        shown = None if show is False or frame.empty else frame if show is True else show(frame)
        self.blocks.append(Table(key, caption, frame, shown, style))
        return frame


@dataclass
class Report:
    """The result of `verify` or `site_report`."""

    kind: str  # names the files
    title: str
    subject: str
    headline: str
    tone: Tone
    findings: list[str]  # the rest of the conclusion
    cards: list[Card]
    figures: dict[str, Any]  # the top level of the JSON
    overview: pd.DataFrame  # one row for each height
    chapters: list[Chapter]
    series: pd.DataFrame | None = None  # the values behind the figures, one row for each period
    notes: list[str] = field(default_factory=list)  # what was taken or assumed in reading

    @property
    def tables(self) -> dict[str, pd.DataFrame]:
        return {block.key: block.frame for block in self._blocks() if isinstance(block, Table)}

    @property
    def unavailable(self) -> dict[str, str]:
        """Why each figure that the data cannot support is left out."""
        return {block.key: block.why for block in self._blocks() if isinstance(block, Missing)}

    def write(self, folder: str | Path) -> Path:
        """Write the HTML, JSON and CSV files, and give the path of the HTML."""
        page: Path = import_extra("stillbeam.analysis.document.files", "analysis").write_report(self, Path(folder))
        return page

    def _blocks(self) -> Iterator[Text | Missing | Table | Plot]:
        return (block for chapter in self.chapters for block in chapter.blocks)


def at_height(height: float) -> Callable[[pd.DataFrame], pd.DataFrame]:
    """For `show`: the rows of one height."""
    return lambda frame: frame[frame["height"] == height].drop(columns="height")


def across(row: str | list[str], column: str, value: str, unit: str = "m") -> Callable[[pd.DataFrame], pd.DataFrame]:
    """For `show`: one value, with a column for each height or sector."""

    def arrange(frame: pd.DataFrame) -> pd.DataFrame:
        keys = [row] if isinstance(row, str) else row
        wide = frame.set_index([*keys, column])[value].unstack(column).sort_index(axis="columns")
        wide = wide.reindex(frame.set_index(keys).index.unique())
        wide.columns = pd.Index([f"{float(each):g}{'' if unit == '°' else ' '}{unit}" for each in wide.columns])
        return wide.reset_index()

    return arrange

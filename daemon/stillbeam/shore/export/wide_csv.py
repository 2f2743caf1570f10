"""CSV with one row for each time and a column for each height, as spreadsheets and brightwind like it."""

from stillbeam.shore.export.numbers import Kind, Style, csv_rows
from stillbeam.shore.export.text import distinct, line
from stillbeam.shore.export.wide_rows import Field, SpooledSink, wide_rows


class Writer(SpooledSink):
    def finish(self) -> None:
        for resolution in self.resolutions:
            fields = self.contents.fields(resolution)
            styles = [Style(Kind.BARE_TIME), *(field.style for field in fields)]  # brightwind wants no time zone
            with (self.folder / f"{resolution}-wide.csv").open("wb") as file:
                file.write(line(distinct(["time_utc", *map(_heading, fields)])))
                for rows in wide_rows(self.periods(), resolution, fields):
                    file.write(csv_rows(rows, styles))


def _heading(field: Field) -> str:
    if field.height is not None:
        return f"{field.owner}_{field.name}_{field.height:g}m"
    return "_".join(filter(None, (field.owner, field.name, field.statistic)))

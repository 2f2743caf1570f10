"""Driving a pipeline from records that are there to be read."""

from collections.abc import Collection, Iterator, Mapping

from stillbeam.core.pipeline import Pipeline
from stillbeam.results import Period
from stillbeam_drivers.records import Record


def feed(pipeline: Pipeline, streams: Mapping[str, Iterator[Record]], cut: Collection[str] = ()) -> Iterator[Period]:
    """Always reads the instrument that is furthest behind. The streams named in `cut` stop before their data does."""
    waiting = dict(streams)
    while waiting:
        name = pipeline.trailing(waiting)
        if (record := next(waiting[name], None)) is not None:
            yield from pipeline.push(name, record)
            continue
        del waiting[name]
        yield from pipeline.end(name, for_good=name not in cut)
    yield from pipeline.finish()

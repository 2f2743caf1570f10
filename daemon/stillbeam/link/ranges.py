"""Sets of message numbers, as the first and last of each run."""

from collections.abc import Iterable, Iterator

Span = tuple[int, int]


def merged(spans: Iterable[Span]) -> list[Span]:
    runs: list[Span] = []
    for first, last in sorted(span for span in spans if span[0] <= span[1]):
        if runs and first <= runs[-1][1] + 1:
            runs[-1] = runs[-1][0], max(runs[-1][1], last)
        else:
            runs.append((first, last))
    return runs


def gaps(runs: Iterable[Span], first: int, last: int) -> Iterator[Span]:
    """What sorted runs leave out between two numbers."""
    for start, end in runs:
        if first < start and first <= last:
            yield first, min(start - 1, last)
        first = max(first, end + 1)
    if first <= last:
        yield first, last


def holds(spans: Iterable[Span], number: int) -> bool:
    return any(first <= number <= last for first, last in spans)

"""A long campaign split by time, for several processes or a Dask cluster, with the results of a single run."""

import math
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import Executor, Future, ProcessPoolExecutor
from contextlib import contextmanager
from typing import NamedTuple

from stillbeam.batch.files import Files, Remarks, State
from stillbeam.results import PERIOD, Period
from stillbeam_drivers.errors import InputError, import_extra

LONGEST = 144  # periods in a piece, whose results are held in memory
LONGEST_OF_SUMMARIES = 1008  # with 10-minute values alone
PIECES_A_WORKER = 4


class Piece(NamedTuple):
    periods: list[Period]
    entered: State  # what the first of them was handed
    remarks: Remarks


def work_piece(files: Files, start: int, end: int | None, state: State, certain: bool) -> Piece:
    """Unless `state` is certain, the period before is worked out too, since it nearly always settles the state."""
    remarks = Remarks()
    periods = list(files.periods(remarks, start if certain else start - PERIOD, end, state))
    if periods and periods[0].start < start:
        state = periods.pop(0).state
    return Piece(periods, state, remarks)


@contextmanager
def workers(jobs: int, dask: str | None) -> Iterator[tuple[Executor, int]]:
    """An executor, and how many pieces it works on at once."""
    if dask is None:
        pool = ProcessPoolExecutor(jobs)
        try:
            yield pool, jobs
        finally:
            pool.shutdown(cancel_futures=True)
        return
    distributed = import_extra("distributed", "dask")
    try:
        client = distributed.Client(dask, timeout=15, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"no Dask scheduler answers at {dask}: {error}") from error
    with client:
        yield client.get_executor(pure=False), max(jobs, sum(client.nthreads().values()))


def in_pieces(
    files: Files,
    executor: Executor,
    width: int,
    remarks: Remarks,
    resume: Period | None,
    progress: Callable[[float], object],
) -> Iterator[Period]:
    """A piece that began from another state than the one before it ended in, as in a calm, is worked out again."""
    if (span := files.span()) is None:
        return
    first = resume.start + PERIOD if resume else int(span[0] // PERIOD) * PERIOD
    count = max(1, int(span[1] - first) // PERIOD + 1)
    longest = LONGEST_OF_SUMMARIES if files.resolutions == ("10min",) else LONGEST
    length = PERIOD * min(longest, max(6, math.ceil(count / width / PIECES_A_WORKER)))
    starts = range(first, first + count * PERIOD, length)
    waiting = deque((start, None if start == starts[-1] else start + length) for start in starts)
    running: deque[tuple[int, int | None, Future[Piece]]] = deque()
    state: State = resume.state if resume else {}
    while waiting or running:
        while waiting and len(running) <= width:
            start, end = waiting.popleft()
            certain = not running
            running.append((start, end, executor.submit(work_piece, files, start, end, state, certain)))
        start, end, future = running.popleft()
        piece = future.result()
        if _settled(piece.entered) != _settled(state):
            piece = executor.submit(work_piece, files, start, end, state, True).result()
        state = piece.periods[-1].state if piece.periods else state
        remarks.add(piece.remarks.notices, piece.remarks.skipped)
        yield from piece.periods
        progress(1 - (len(waiting) + len(running)) / len(starts))


def _settled(state: State) -> State:
    return {key: value for key, value in state.items() if value}

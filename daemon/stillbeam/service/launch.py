"""The daemon's first moments, before its slow imports."""

import logging
import os
import signal
import sys
import time
from pathlib import Path

from stillbeam.service.footprint import tune_allocator, without_unused_packages


def launch(station_file: Path) -> None:
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(0))  # nothing has been read yet, so there is nothing to finish
    signal.signal(signal.SIGHUP, signal.SIG_IGN)
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # its idle threads spin, and there is no work to share
    _log_to_stderr()
    tune_allocator()
    with without_unused_packages():
        from stillbeam.service.daemon import run_station

    if run_station(station_file) and "NOTIFY_SOCKET" not in os.environ:  # else systemd does it, with a clean slate
        os.execv(sys.executable, sys.orig_argv)


def _log_to_stderr() -> None:
    stamp = "" if "JOURNAL_STREAM" in os.environ else "%(asctime)s "  # the journal adds its own
    formatter = logging.Formatter(f"{stamp}%(message)s", "%Y-%m-%dT%H:%M:%SZ")
    formatter.converter = time.gmtime
    handler = logging.StreamHandler()
    handler.setFormatter(formatter)
    logging.raiseExceptions = False  # a log on a full disk is no reason for more noise
    logger = logging.getLogger("stillbeam")
    logger.addHandler(handler)
    logger.setLevel(logging.INFO)
    logging.getLogger("pymodbus").addHandler(logging.NullHandler())  # its faults reach the log once, through ours

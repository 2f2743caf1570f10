"""What must be synced for a power cut not to take it. benchmarks/power_cuts.py holds the whole daemon to that."""

import os

import pytest

from stillbeam.service.control import sole_use
from stillbeam.store.database import open_database
from stillbeam.store.entries import Started
from stillbeam.store.recorder import Recorder
from stillbeam.store.recordings import list_recordings


@pytest.fixture
def synced(monkeypatch):
    """The inodes that have been."""
    inodes, fsync = set(), os.fsync
    monkeypatch.setattr(os, "fsync", lambda descriptor: inodes.add(os.fstat(descriptor).st_ino) or fsync(descriptor))
    return inodes


def inodes_of(*paths):
    return {path.stat().st_ino for path in paths}


def test_every_name_on_the_way_to_a_first_recording_is_synced(synced, tmp_path):
    with sole_use(data := tmp_path / "stillbeam" / "data"):
        recorder = Recorder(data)
        recorder.begin(0, 0, {})
        assert inodes_of(recorder.path, *recorder.path.parents[:5]) <= synced
        recorder.close()


def test_the_folders_made_for_a_database_are_synced(synced, tmp_path):
    open_database(tmp_path / "fleet" / "north" / "shore.db", write=True).close()
    assert inodes_of(tmp_path, tmp_path / "fleet") <= synced


def test_a_start_syncs_the_recording_that_a_kill_left_open(synced, tmp_path):
    killed = Recorder(tmp_path)
    killed.begin(0, 0, {})
    killed.write([Started(0)])
    killed.flush()
    synced.clear()
    Recorder(tmp_path, list_recordings(tmp_path))
    assert inodes_of(killed.path) <= synced
    killed.close()

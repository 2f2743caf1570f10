"""Recordings that come ashore in pieces, which wait in the database until `remote fetch` joins them."""

from pathlib import Path
from typing import NamedTuple

from stillbeam.link.messages import Piece
from stillbeam.link.payload import PayloadError
from stillbeam.link.ranges import merged
from stillbeam.store.database import Database
from stillbeam.store.recordings import NAME, file_sha256
from stillbeam_drivers.errors import InputError

OF_FILE = "FROM pieces WHERE station = ? AND name = ?"


class Download(NamedTuple):
    sha256: str
    size: int
    held: int  # bytes from the start, without a gap

    @property
    def is_whole(self) -> bool:
        return self.held >= self.size


def store_piece(db: Database, station: str, piece: Piece) -> None:
    if not NAME.fullmatch(piece.name) or len(piece.sha256) != 32 or piece.offset + len(piece.data) > piece.size:
        raise PayloadError("malformed", "a piece that fits no recording")
    db.execute(
        "INSERT INTO pieces VALUES (?, ?, ?, ?, ?, ?) ON CONFLICT (station, name, sha256, start)"
        " DO UPDATE SET data = excluded.data WHERE LENGTH(excluded.data) > LENGTH(pieces.data)",
        [station, piece.name, piece.sha256.hex(), piece.offset, piece.size, piece.data],
    )


def progress(db: Database, station: str, name: str) -> Download | None:
    """Of the longest form of the file: one that was fetched while open has grown since."""
    for sha256, size in db.query(f"SELECT sha256, size {OF_FILE} ORDER BY size DESC LIMIT 1", [station, name]):
        spans = db.query(f"SELECT start, start + LENGTH(data) - 1 {OF_FILE} AND sha256 = ?", [station, name, sha256])
        runs = merged(spans)
        return Download(sha256, size, runs[0][1] + 1 if runs and runs[0][0] == 0 else 0)
    return None


def save(db: Database, station: str, name: str, download: Download, path: Path) -> None:
    """Write a complete download, check it, and drop its pieces."""
    key, draft = [station, name, download.sha256], path.with_name(f"{path.name}.part")
    with draft.open("wb") as file:
        after = -1
        while rows := db.query(
            f"SELECT start, data {OF_FILE} AND sha256 = ? AND start > ? ORDER BY start LIMIT 256", [*key, after]
        ):
            for after, data in rows:
                file.seek(after)
                file.write(data)
    if is_sound := file_sha256(draft) == download.sha256:
        draft.replace(path)
    else:
        draft.unlink()
    db.execute(f"DELETE {OF_FILE}", [station, name])
    if not is_sound:
        raise InputError(f"{name}: the pieces do not give the station's checksum, and are dropped; fetch it again")

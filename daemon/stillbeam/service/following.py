"""The thread for an instrument that writes files."""

from typing import Any

from stillbeam.service.ports import Port
from stillbeam_drivers.address import FileAddress
from stillbeam_drivers.files.follow import Follower

POLL = 0.2  # seconds between looks at a file that has stopped growing


class FilePort(Port):
    place: Any = None  # where to read on from

    def _session(self) -> None:
        address = self.source.address
        assert isinstance(address, FileAddress)
        with Follower(address.path, self.source.decoder, self.place) as follower:
            while not self._stopping.is_set():
                steps = follower.poll()
                for kind, text, data, place in steps:
                    self.place = place or self.place
                    self.tray.put(kind, data, text, place)
                if not steps:
                    self._stopping.wait(POLL)

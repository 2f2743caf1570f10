"""The daemon's side of the link ashore."""

import logging
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

from stillbeam.service.archive import Archive
from stillbeam.service.logbook import Logbook
from stillbeam.service.reconfiguration import Reconfiguration
from stillbeam.store.periods import StoredPeriod

if TYPE_CHECKING:
    from stillbeam.link.link import Link

log = logging.getLogger(__name__)
FAREWELL = 3.0  # seconds that a link is given to send what it has when the daemon stops


class Host:
    """What the link may ask of the daemon, from its own thread."""

    def __init__(self, configs: Reconfiguration, logbook: Logbook, restart: Callable[[], None]) -> None:
        self._configs, self._logbook, self._restart = configs, logbook, restart

    @property
    def station_file(self) -> Path:
        return self._configs.path

    def config_text(self) -> str:
        return self._configs.current.text

    def propose(self, text: str, command_id: int) -> None:
        self._configs.propose(text, command_id)

    def confirm(self, command_id: int) -> None:
        self._configs.confirm(command_id)

    def restart(self) -> None:
        self._restart()

    def event(self, kind: str, text: str) -> None:
        self._logbook.event(kind, text)


class Uplink:
    """Keeps a link that fits the config and the database, if the station is to have one."""

    def __init__(self, configs: Reconfiguration, archive: Archive, logbook: Logbook, host: Host) -> None:
        self._configs, self._archive, self._logbook, self._host = configs, archive, logbook, host
        self._link: Link | None = None
        self._made_for: object = None
        self.error: str | None = None  # why there is no link although there should be

    def follow(self, retry: bool = False) -> None:
        station = self._configs.current.station
        wanted = station.mqtt, station.remote, self._archive.generation
        if wanted != self._made_for or (retry and self.error):
            self.stop(1.0)
            self._made_for, self.error = wanted, None
            if station.mqtt:
                from stillbeam.link.link import Link

                try:
                    link = Link(station, self._archive.db, self._host)
                    link.start()
                    self._link = link
                except Exception as error:  # measuring goes on, and the results wait in the database
                    self.error = f"the link cannot start: {error}"
                    self._logbook.event("fault", self.error)
        while self._link and self._configs.outcomes:
            self._link.command_state(*self._configs.outcomes.pop(0))

    def send_period(self, period: StoredPeriod) -> None:
        if self._link and not period.partial:
            self._link.send_period(period, period.config or "", period.clock or "")

    def send_health(self, report: dict[str, Any]) -> None:
        if self._link:
            self._link.send_health(report)

    def wake(self) -> None:
        if self._link:
            self._link.wake()

    def status(self) -> dict[str, Any] | None:
        if self.error:
            return {"connected": False, "error": self.error}
        return self._link.status() if self._link else None

    def stop(self, timeout: float = FAREWELL) -> None:
        link, self._link = self._link, None
        if link:
            link.stop(timeout)

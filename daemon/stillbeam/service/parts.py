"""The parts of the daemon that both measuring and reporting work with."""

from dataclasses import dataclass

from stillbeam.service.archive import Archive
from stillbeam.service.clock import Clock
from stillbeam.service.duty import Duty
from stillbeam.service.health import Health
from stillbeam.service.journal import Journal
from stillbeam.service.logbook import Logbook
from stillbeam.service.reconfiguration import Reconfiguration
from stillbeam.service.uplink import Uplink


@dataclass
class Parts:
    clock: Clock
    archive: Archive
    logbook: Logbook
    configs: Reconfiguration
    journal: Journal
    health: Health
    duty: Duty
    uplink: Uplink

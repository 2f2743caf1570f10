"""The daemon's report on itself, and the alarms that follow from it."""

import math
import os
import time
from collections import Counter
from pathlib import Path
from typing import Any

from stillbeam.config.operation import Alarm
from stillbeam.config.station import Station
from stillbeam.service.alarms import Gauges
from stillbeam.service.archive import Archive
from stillbeam.service.batching import Named
from stillbeam.service.clock import Clock
from stillbeam.service.engine import Engine
from stillbeam.service.instruments import Instrument, Instruments
from stillbeam.service.logbook import Logbook
from stillbeam.store.configs import program_version
from stillbeam.store.health import QUIET, close_alarm, open_alarm, open_alarms
from stillbeam_drivers.records import Readings

RATE_WINDOW = 10.0  # seconds
CLEAR_AFTER = 5.0  # seconds for which a fault must be gone before its alarm closes
CERTIFICATE_DAYS = 30


class Health:
    def __init__(self, clock: Clock, archive: Archive, logbook: Logbook, instruments: Instruments) -> None:
        self._clock, self._archive, self._logbook, self._instruments = clock, archive, logbook, instruments
        self.gauges = Gauges()
        were_open = archive.use(lambda db: open_alarms(db, archive.station)) or []
        self.alarms = {each.name: each.text or each.name for each in were_open if each.name != QUIET}
        self.changed = False  # an alarm has opened or closed since the last report
        self._began = self._window = time.monotonic()
        self._last_wrong: dict[str, float] = {}
        self._cpu_time = time.process_time()
        self._cpu: float | None = None
        self._samples: dict[str, int] = {}
        self._rates: dict[str, float] = {}
        self._skipped: Counter[tuple[str, str]] = Counter()
        self._identities: dict[str, dict[str, str]] = {}

    def follow(self, station: Station) -> None:
        self._station, site, alarms = station, station.station, list(station.alarm)
        if radius := station.supervision.watch_circle:
            alarms.append(
                Alarm(name="adrift", reading="mooring_distance", above=radius, hysteresis=radius / 10, delay=30)
            )
        mooring = None if site.latitude is None or site.longitude is None else (site.latitude, site.longitude)
        self.gauges.follow(alarms, mooring, self.alarms)

    def see(self, records: list[Named]) -> None:
        for instrument, record in records:
            if isinstance(record, Readings):
                for name, text in self.gauges.see(instrument, record):
                    self._set(name, text)

    def resume(self, engine: Engine) -> None:
        """What was skipped in reading the recordings back has been reported before."""
        self._skipped = engine.skipped()

    def review(self, engine: Engine, faults: dict[str, str | None], link: dict[str, Any] | None) -> None:
        """Log what the instruments have done, and open or close the alarms on faults, given by name."""
        now = time.monotonic()
        self._log_input(engine)
        if now - self._window >= RATE_WINDOW:
            span, cpu_time, self._window = now - self._window, time.process_time(), now
            self._cpu, self._cpu_time = round((cpu_time - self._cpu_time) / span, 4), cpu_time
            samples = {each.name: each.samples for each in self._instruments}
            self._rates = {name: max(count - self._samples.get(name, 0), 0) / span for name, count in samples.items()}
            self._samples = samples
        if link and (days := link.get("certificate_days")) is not None and days < CERTIFICATE_DAYS:
            faults["certificate"] = f"a certificate of the link expires in {days:.0f} days"
        faults |= {each.name: self._fault_of(each, now) for each in self._instruments}
        for name, text in faults.items():
            if text:
                self._last_wrong[name] = now
                self._set(name, text)
        for name in [name for name in self.alarms if not faults.get(name) and name not in self.gauges.thresholds]:
            each = self._instruments.named.get(name)
            unproven = each is not None and each.heard is None  # an alarm from before the start stands until then
            if not unproven and now - self._last_wrong.get(name, self._began) >= CLEAR_AFTER:
                self._set(name, None)

    def report(self, engine: Engine | None) -> dict[str, Any]:
        now, latest, cycle = time.monotonic(), self.gauges.latest, self._station.duty_cycle
        errors: Counter[str] = Counter()
        for (name, _), count in (engine.skipped() if engine else {}).items():
            errors[name] += count
        instruments = {
            each.name: {
                "state": self._state_of(each, now),
                "rate": round(self._rates[each.name], 2) if each.name in self._rates else None,
                "age": None if each.heard is None else round(now - each.heard, 1),
                "samples": each.samples,
                "errors": errors[each.name],
                "reopenings": each.reopenings,
                "serial": self._identities.get(each.name, {}).get("serial"),
            }
            for each in self._instruments
        }
        return {
            "time": round(self._clock.now(), 3),
            "version": program_version(),
            "uptime": round(now - self._began),
            "cpu": self._cpu,
            "memory": _resident_bytes(),
            "battery_voltage": latest.get(cycle.battery if cycle else "battery_voltage"),
            **{name: latest.get(name) for name in ("latitude", "longitude", "mooring_distance")},
            **({"duty_measure": cycle.measure, "duty_every": cycle.every} if cycle else {}),
            "alarms": dict(self.alarms),
            "instruments": instruments,
        }

    def _state_of(self, each: Instrument, now: float) -> str:
        if each.resting:
            return "resting"
        if each.trouble or not each.is_open:
            return "failing" if each.trouble else "opening"
        return "silent" if self._fault_of(each, now) else "waiting" if each.heard is None else "ok"

    def _fault_of(self, each: Instrument, now: float) -> str | None:
        silence = each.port.silence
        if each.is_file and not isinstance(self._station.supervision.silence, dict):
            silence = max(silence, 2 * self._station.station.wait)  # a file is often written in bursts
        if each.resting or now - max(each.heard or -math.inf, each.since) < silence:
            return None
        return each.trouble or f"{each.name} has given no data for {silence:g} s"

    def _log_input(self, engine: Engine) -> None:
        skipped = engine.skipped()
        for (name, reason), count in (skipped - self._skipped).items():
            self._logbook.event("fault", f"{name}: input skipped: {reason}", count)
        self._skipped = skipped
        for notice in engine.processing.take_notices():
            self._logbook.event("fault", notice)
        for name, channel in engine.decoding.channels.items():
            if channel.refusal:
                self._logbook.event("fault", f"{name}: {channel.refusal}")
                channel.refusal = None
            if (identity := channel.decoder.identity) and identity != self._identities.get(name):
                self._identities[name] = dict(identity)
                spelt = ", ".join(f"{key} {value}" for key, value in identity.items())
                self._logbook.event("instrument", f"{name}: {spelt}", instrument=name, identity=dict(identity))

    def _set(self, name: str, text: str | None) -> None:
        if (name in self.alarms) == bool(text):
            return
        now, station, self.changed = self._clock.now(), self._archive.station, True
        if text:
            self.alarms[name] = text
            self._archive.write(lambda db: open_alarm(db, station, name, now, text))
            self._logbook.event("alarm", f"alarm {name}: {text}")
        else:
            del self.alarms[name]
            self._archive.write(lambda db: close_alarm(db, station, name, now))
            self._logbook.event("cleared", f"alarm {name} is over")


def _resident_bytes() -> int | None:
    try:
        return int(Path("/proc/self/statm").read_text().split()[1]) * os.sysconf("SC_PAGE_SIZE")
    except OSError:
        return None

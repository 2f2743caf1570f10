"""The duty cycle: when the lidar is to run, and switching its power."""

import threading
import time
from collections.abc import Mapping

from stillbeam.config.operation import DutyCycle, Switch
from stillbeam.service.logbook import Logbook
from stillbeam.store.entries import Cycled, Entry
from stillbeam_drivers.address import SerialAddress

OVERRUN = 10.0  # seconds that the lidar runs on after a window, to finish its last beams
REPEAT = 60.0  # seconds after which the switch is set again, in case the relay has lost its state
RETRY = 2.0
SHORT_STOP = 60.0


def is_powered(cycle: DutyCycle, stretch: int, moment: float) -> bool:
    lead = 60 * cycle.warm_up
    return (moment + lead) % (60 * cycle.every * stretch) < lead + 60 * cycle.measure + OVERRUN


class PowerSwitch(threading.Thread):
    """Sets the switch from a thread of its own, since a dead relay takes seconds to fail."""

    def __init__(self, switch: Switch, logbook: Logbook) -> None:
        from stillbeam_drivers.switches import ModbusCoil, SerialLine

        super().__init__(name="power", daemon=True)
        self.switch, self._logbook = switch, logbook
        self.error: str | None = None
        self.came_on_late = False  # it was set only after failing to be
        self._device: ModbusCoil | SerialLine
        if switch.line and isinstance(switch.address, SerialAddress):
            self._device = SerialLine(switch.address, switch.line)
        else:
            self._device = ModbusCoil(switch.address, switch.device, switch.coil or 0, rtu_over_tcp=switch.rtu_over_tcp)
        self._wanted: bool | None = None
        self._changed, self._stopping = threading.Event(), False

    def set(self, on: bool) -> None:
        self._wanted = on
        self._changed.set()

    def stop(self) -> None:
        self._stopping = True
        self._changed.set()
        self.join(2.0)

    def run(self) -> None:
        done: bool | None = None
        while True:
            self._changed.clear()
            stopping, on = self._stopping, self._wanted
            if on is not None and not (stopping and on == done):
                try:
                    self._device.set(on != self.switch.inverted)
                except OSError as error:
                    self.error = str(error)
                    self._logbook.event("fault", f"the lidar's power switch: {error}; trying again")
                else:
                    self.came_on_late |= bool(on and not done and self.error)
                    self.error, done = None, on
            if stopping:
                break
            self._changed.wait(RETRY if self.error else REPEAT)
        self._device.close()


class Duty:
    """Follows the data's time, so that the power and the discards agree even if an instrument's clock is off."""

    def __init__(self, logbook: Logbook) -> None:
        self._logbook = logbook
        self.cycle: DutyCycle | None = None
        self.power: PowerSwitch | None = None
        self.on: bool | None = None
        self._last: float | None = None

    def follow(self, cycle: DutyCycle | None) -> None:
        switch = cycle.switch if cycle else None
        if self.power and self.power.switch != switch:
            self.power.set(True)  # nothing would ever switch it on again
            self.power.stop()
            self.power = None
        if switch and not self.power:
            self.power, self.on = PowerSwitch(switch, self._logbook), None
            self.power.start()
        self.cycle = cycle
        if cycle is None:
            self.on = None

    def carry_on(self, stretch: int, stopped: float, now: float) -> None:
        """After a short stop a coil has stayed set, and the lidar is still warm."""
        cycle, power = self.cycle, self.power
        short = 0 <= now - stopped < SHORT_STOP < time.monotonic() - (now - stopped)  # and with no reboot in it
        coil = power is not None and power.switch.coil is not None
        if cycle and power and coil and short and all(is_powered(cycle, stretch, each) for each in (stopped, now)):
            self.on = True
            power.set(True)

    def update(self, clock: float, moment: float, stretch: int, readings: Mapping[str, float]) -> list[Entry]:
        cycle, last, self._last = self.cycle, self._last, moment
        if cycle is None:
            return []
        wanted, warming = self._stretch(cycle, stretch, readings.get(cycle.battery)), 0.0
        if is_powered(cycle, wanted, moment) != is_powered(cycle, stretch, moment):
            wanted = stretch  # not now: a window would be cut short, or begin cold
        if wanted != stretch:
            state = f"low: measuring in one window of {wanted}" if wanted > 1 else "no longer low: measuring in each"
            self._logbook.event("power", f"the battery is {state}", battery=readings.get(cycle.battery))
        on = is_powered(cycle, wanted, moment)
        if on != self.on:
            as_planned = self.on is False and last is not None and moment - last < max(60 * cycle.warm_up, 60)
            self.on = on
            if self.power:
                self.power.set(on)
                warming = 0.0 if as_planned or not on else 60 * cycle.warm_up
        if self.power and self.power.came_on_late:
            self.power.came_on_late, warming = False, 60 * cycle.warm_up
        return [Cycled(clock, wanted, warming)] if warming or wanted != stretch else []

    def stop(self) -> None:
        if self.power:
            self.power.stop()

    @staticmethod
    def _stretch(cycle: DutyCycle, stretch: int, battery: float | None) -> int:
        if cycle.low_battery is None:
            return 1
        if battery is not None and battery < cycle.low_battery:
            return cycle.stretch
        if battery is not None and battery > (cycle.recovered_battery or 1.04 * cycle.low_battery):
            return 1
        return 1 if stretch == 1 else cycle.stretch

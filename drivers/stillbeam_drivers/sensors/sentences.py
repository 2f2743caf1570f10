"""What each NMEA sentence says. A reader takes the fields after the name, and raises on any that is malformed."""

import math
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

from stillbeam_drivers.sensors.base import ATTITUDE, RATES, position
from stillbeam_drivers.timing.dates import unix_time
from stillbeam_drivers.units import UNITS

Fields = Sequence[str]
KNOT = UNITS["kn"].factor
WIND_UNITS = {"M": 1.0, "N": KNOT, "K": UNITS["km/h"].factor, "S": UNITS["mph"].factor}
CLOCK = re.compile(r"([01]\d|2[0-3])([0-5]\d)((?:[0-5]\d|60)(?:\.\d*)?)", re.ASCII)
LARGEST = 1e9


@dataclass(slots=True)
class Sentence:
    values: dict[str, float] = field(default_factory=dict)
    true_heading: bool = False
    clock: float | None = None  # seconds after midnight UTC
    date: float | None = None  # Unix time of that midnight
    fix: bool | None = None  # whether the receiver knows where it is, and so what time it is


def number(text: str) -> float:
    """NaN for an empty field."""
    if not text.strip():
        return math.nan
    if not abs(value := float(text)) < LARGEST or "_" in text:
        raise ValueError(text)
    return value


def numbers(names: Sequence[str], fields: Fields, scale: float = 1.0) -> dict[str, float]:
    """The leading fields under these names."""
    return {name: number(fields[index]) * scale for index, name in enumerate(names)}


def _clock(text: str) -> float | None:
    parts = CLOCK.fullmatch(text)
    return 3600 * int(parts[1]) + 60 * int(parts[2]) + float(parts[3]) if parts else None


def _date(day: str, month: str, year: str) -> float | None:
    if not (day and month and year):
        return None
    return unix_time(int(year) + (0 if len(year) > 2 else 1900 if year >= "80" else 2000), int(month), int(day))


def _signed(value: str, side: str, signs: str) -> float:
    """`signs` is the letter for plus, then the letter for minus."""
    return number(value) * {signs[0]: 1, signs[1]: -1}[side] if value else math.nan


def _place(fields: Fields) -> dict[str, float]:
    def degrees(packed: float) -> float:
        whole, minutes = divmod(abs(packed), 100)
        return math.copysign(whole + minutes / 60, packed) if minutes <= 60 else math.nan

    return position(degrees(_signed(fields[0], fields[1], "NS")), degrees(_signed(fields[2], fields[3], "EW")))


def _has_fix(status: str, mode: Fields) -> bool:
    """The mode, which old receivers lack, also tells of dead reckoning, a typed-in position and a simulator."""
    return status == "A" and not (mode and mode[0] in ("N", "E", "M", "S"))


def _track(course: str, knots: str) -> dict[str, float]:
    return {"course": number(course), "ground_speed": number(knots) * KNOT}


def gga(fields: Fields) -> Sentence:
    fix = fields[5] not in ("", "0", "6", "7", "8")
    return Sentence(_place(fields[1:]) if fix else {}, clock=_clock(fields[0]), fix=fix)


def gns(fields: Fields) -> Sentence:
    fix = any(mode in "ADPRF" for mode in fields[5])
    return Sentence(_place(fields[1:]) if fix else {}, clock=_clock(fields[0]), fix=fix)


def rmc(fields: Fields) -> Sentence:
    fix, date = _has_fix(fields[1], fields[11:]), _date(fields[8][:2], fields[8][2:4], fields[8][4:])
    values = _place(fields[2:]) | _track(fields[7], fields[6]) if fix else {}
    return Sentence(values, clock=_clock(fields[0]), date=date, fix=fix)


def gll(fields: Fields) -> Sentence:
    if len(fields) < 6:  # the oldest form has neither time nor status
        return Sentence(_place(fields))
    fix = _has_fix(fields[5], fields[6:])
    return Sentence(_place(fields) if fix else {}, clock=_clock(fields[4]), fix=fix)


def vtg(fields: Fields) -> Sentence:
    if len(fields) == 4:  # the oldest form has no letters
        return Sentence(_track(fields[0], fields[2]))
    return Sentence(_track(fields[0], fields[4]) if _has_fix("A", fields[8:]) else {})


def zda(fields: Fields) -> Sentence:
    return Sentence(clock=_clock(fields[0]), date=_date(fields[1], fields[2], fields[3]))


def hdt(fields: Fields) -> Sentence:
    return Sentence({"heading": number(fields[0])} if fields[1] == "T" else {}, true_heading=True)


def ths(fields: Fields) -> Sentence:
    return Sentence({"heading": number(fields[0])} if fields[1] in ("A", "E") else {}, true_heading=True)


def hdm(fields: Fields) -> Sentence:
    return Sentence({"heading": number(fields[0])} if fields[1] == "M" else {})


def hdg(fields: Fields) -> Sentence:
    deviation, variation = (_signed(fields[at], fields[at + 1], "EW") if fields[at + 1] else 0.0 for at in (1, 3))
    heading = number(fields[0]) + sum(each for each in (deviation, variation) if not math.isnan(each))
    return Sentence({"heading": heading}, true_heading=abs(variation) > 0)  # an unset compass sends 0.0,E


def rot(fields: Fields) -> Sentence:
    return Sentence({"rate_of_turn": number(fields[0]) / 60} if fields[1] == "A" else {})


def prdid(fields: Fields) -> Sentence:
    return Sentence(numbers(("pitch", "roll", "heading"), fields))


def phtro(fields: Fields) -> Sentence:
    return Sentence({"pitch": _signed(fields[0], fields[1], "MP"), "roll": _signed(fields[2], fields[3], "TB")})


def pashr(fields: Fields) -> Sentence:
    """With the heave as sent: makers disagree on its sign."""
    values = {"heading": number(fields[1])} | numbers(("roll", "pitch", "heave"), fields[3:])
    unaided = len(fields) > 9 and fields[9] == "0"
    return Sentence(values, true_heading=fields[2] == "T", clock=None if unaided else _clock(fields[0]))


def psxn_attitude(fields: Fields) -> Sentence:
    return Sentence(numbers(ATTITUDE, fields) | {"heave": -number(fields[3])}, true_heading=True)


def psxn_rates(fields: Fields) -> Sentence:
    return Sentence(numbers((*RATES, "vel_down"), fields))


def mwv(fields: Fields) -> Sentence:
    if fields[4:] and fields[4] != "A":  # the oldest form has no status
        return Sentence()
    speed = number(fields[2]) * WIND_UNITS[fields[3]] if fields[2] else math.nan
    return Sentence(wind(number(fields[0]), speed))


def mwd(fields: Fields) -> Sentence:
    """From true north, so under other names than the wind from the bow."""
    speed = number(fields[6]) if fields[6] else number(fields[4]) * KNOT
    return Sentence({f"true_{name}": value for name, value in wind(number(fields[0]), speed).items()})


def mda(fields: Fields) -> Sentence:
    places = {"air_temperature": 4, "water_temperature": 6, "relative_humidity": 8}
    pressure = 1000 * number(fields[2]) if fields[2] else UNITS["inHg"].factor * number(fields[0])
    return Sentence({"air_pressure": pressure} | {name: number(fields[at]) for name, at in places.items()})


def mtw(fields: Fields) -> Sentence:
    return Sentence({"water_temperature": number(fields[0])} if fields[1] == "C" else {})


def wind(direction: float, speed: float) -> dict[str, float]:
    """Without the 999.9 that stands for no value. Some vanes count on to 540, to spare a plotter the jump."""
    return {
        "wind_direction": direction % 360 if 0 <= direction <= 540 else math.nan,
        "wind_speed": speed if 0 <= speed < 150 else math.nan,
    }


# By name, without the talker.
READERS: dict[str, Callable[[Fields], Sentence]] = {
    **{each.__name__.upper(): each for each in (gga, gns, rmc, gll, vtg, zda, hdt, ths, hdm, hdg, rot)},
    **{each.__name__.upper(): each for each in (prdid, phtro, pashr, mwv, mwd, mda, mtw)},
    "PSXN,23": psxn_attitude,
    "PSXN,24": psxn_rates,
}

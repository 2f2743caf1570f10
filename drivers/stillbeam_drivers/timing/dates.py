"""Which dates from a GNSS receiver to believe."""

from datetime import UTC, date, datetime

DAY = 86400
WEEK = 7 * DAY
ROLLOVER = 1024 * WEEK  # the week number that satellites send has ten bits
GPS_EPOCH = 315964800  # 1980-01-06, from which a receiver without a fix counts its uptime

UPTIME_UNTIL = 631152000  # 1990
ROLLED_UNTIL = 946684800  # 2000: no instrument read here is older, so an earlier date has rolled over
DOUBTED_UNTIL = 1262304000  # 2010: an earlier date is as likely to be one of today's that has rolled over
LATEST = 4102444800  # 2100

# From this Unix time on, GPS time is ahead of UTC by this many seconds.
LEAP_SECONDS = ((1483228800, 18), (1435708800, 17), (1341100800, 16), (1230768000, 15), (1136073600, 14), (0, 13))


def unix_time(year: int, month: int, day: int, hour: int = 0, minute: int = 0, second: float = 0.0) -> float | None:
    """None where there is no such date. A leap second counts as the first of the next minute."""
    try:
        return datetime(year, month, day, hour, minute, tzinfo=UTC).timestamp() + second if 0 <= second < 61 else None
    except (ValueError, OverflowError):
        return None


def leap_seconds(gps: float) -> int:
    """How far ahead of UTC a GPS time is, given as seconds from 1970."""
    for since, seconds in LEAP_SECONDS:
        if gps - seconds >= since:
            return seconds
    return 0


def in_its_era(time: float, arrival: float | None, not_before: date | None) -> float | None:
    """A receiver's date with its week rollovers undone, or None where it cannot be believed.

    A date that merely differs from the arrival stands: the computer's clock may be the wrong one.
    """
    if not GPS_EPOCH <= time < LATEST:
        return None
    if arrival is not None and arrival >= ROLLED_UNTIL:
        moved = time + round((arrival - time) / ROLLOVER) * ROLLOVER
        if abs(moved - arrival) < DAY:
            return moved
    if time < UPTIME_UNTIL:
        return None
    if not_before is not None:
        earliest = (not_before - date(1970, 1, 1)).total_seconds()
        moved = time - (time - earliest) // ROLLOVER * ROLLOVER if time < earliest else time
        return moved if moved < LATEST else None
    time += ROLLOVER if time < ROLLED_UNTIL else 0
    return time if time >= DOUBTED_UNTIL else None

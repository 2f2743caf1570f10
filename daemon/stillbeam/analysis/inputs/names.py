"""What a column holds, told from its name. A name with any word that is not known here is left alone."""

import re
from collections.abc import Mapping

from stillbeam.analysis.campaign import BESIDE
from stillbeam.analysis.inputs.channels import QUANTITIES, Channel
from stillbeam.analysis.inputs.task43 import quantity_of
from stillbeam_drivers.tables.header import UNITS, column_name


def _meaning(**words: str) -> dict[str, str]:
    return {word: meaning for meaning, each in words.items() for word in each.split()}


MEASURED: Mapping[str, str] = _meaning(
    speed="speed spd ws wspd windspeed hws anem anemometer cup vel velocity ff",
    direction="direction dir wd wdir winddirection winddir vane dd",
    w="w vspd vws vertical",
    u="u",
    v="v",
    ti="ti turbulence",
    availability="availability avail",
    air_temperature="temperature temp tmp t airtemp",
    air_pressure="pressure press pres prs p ps sp bp baro",
    relative_humidity="humidity hum rh",
    rain="rain rainfall prcp precip precipitation",
    wave_height="hs swh wave",
    height="height z altitude",
)
STATISTICS: Mapping[str, str] = _meaning(
    avg="avg ave average mean",
    sd="sd std stdv stdev stddev sigma dev deviation dispersion",
    min="min minimum",
    max="max maximum",
) | _meaning(gust="gust gusts", sum="tot total sum", rate="rate")
FILLERS = _meaning(
    filler="wind horizontal horiz at air ambient surface relative rel data standard intensity significant m ms agl asl"
)
INSTRUMENTS = ("lidar", "sodar", "mast", "sonic", "ref", "reference")
BOOMS = _meaning(boom="n s e w ne nw se sw nne ene ese sse ssw wsw wnw nnw north south east west a b c top")
UNIT = re.compile(
    r"(?i)[\s_(\[]+(m/s|ms-1|m s-1|mps|km/h|kph|kmh|kts?|kn|knots|mph|deg_?[cf]?|°[cf]?|%|[hk]?pa|mbar|mm(/h)?)"
    r"(?![a-z])[)\]]?"
)
BRACKETED = re.compile(r"[(\[](?!\d+(\.\d+)? ?m[)\]])[^()\[\]]*[)\]]")
BRACKETED_STATISTIC = re.compile(rf"(?i)[(\[]((?:(?:{'|'.join(STATISTICS)})[. ]*)+)[)\]]")
AVERAGING = re.compile(r"(?i)(?:^|[ _])(?:1|10)-?min(?:ute)?s?(?![a-z])")
HEIGHT = re.compile(r"(\d+(?:[.,]\d+)?)\s?(m|M|ft)(?![a-z/])")
WORD = re.compile(r"[A-Z]+(?![a-z])|[A-Z]?[a-z]+|\d+(?:\.\d+)?|[^\W_]")
BARE_HEIGHTS = (10, 1000)  # metres; WS1 and WS2 are channels, and WS_2020 is a year
SHOUTED = re.compile(r"(?i)(\d+m)[ _]?([nsew]{0,2})(std|sd|min|max|avg)?(?![a-z])")


KNOWN = {*MEASURED, *STATISTICS, *FILLERS, *BOOMS, *INSTRUMENTS}


def channel_named(column: int, name: str, unit: str) -> Channel | None:
    if BRACKETED_STATISTIC.fullmatch(f"({unit})") or HEIGHT.fullmatch(unit):
        unit = ""
    name = BRACKETED_STATISTIC.sub(r" \1 ", name)
    if (plain := column_name(name)) in (*QUANTITIES, "height") and not HEIGHT.search(name):
        return Channel(column, plain, None, unit)
    if name.count("__") >= 5:
        return _floating_lidar_format(column, name)
    if found := UNIT.search(name):
        name, unit = name[: found.start()] + " " + name[found.end() :], found[1]
    name = re.sub(r"(?i)^ch\d+_", "", AVERAGING.sub(" ", BRACKETED.sub(" ", name)))
    name = SHOUTED.sub(lambda parts: f"{parts[1].lower()} {parts[2]} {parts[3] or ''} ", name)
    height = None
    if found := HEIGHT.search(name):
        height = round(float(found[1].replace(",", ".")) * UNITS.get(found[2], (1, 0))[0], 6)
        name = name[: found.start()] + " " + name[found.end() :]
    measured: list[str] = []
    statistic, sensor = "avg", ""
    for word in (part for each in WORD.findall(name) for part in _parted(each.lower())):
        if word in INSTRUMENTS or (measured and (word in BOOMS or re.fullmatch(r"\d", word))):
            sensor += word
        elif word in MEASURED:
            measured.append(MEASURED[word])
        elif word in STATISTICS:
            statistic = STATISTICS[word]
        elif word[0].isdecimal() and height is None and BARE_HEIGHTS[0] <= float(word) <= BARE_HEIGHTS[1]:
            height = float(word)
        elif word not in FILLERS:
            return None
    quantity = _quantity(set(measured), statistic, unit)
    if quantity is None or (any(map(str.isdecimal, sensor)) if height is None else quantity == "height"):
        return None
    return Channel(column, quantity, height, unit, "" if quantity in BESIDE else sensor)


def _parted(word: str) -> tuple[str, ...]:
    """Two known words that a header in one letter case has run together, as in WSAVG."""
    halves = ((word[:at], word[at:]) for at in range(2, min(len(word), 20) - 1))
    return (word,) if word in KNOWN else next((pair for pair in halves if {*pair} <= KNOWN), (word,))


def _quantity(measured: set[str], statistic: str, unit: str) -> str | None:
    for pair, meaning in ((("w", "speed"), "w"), (("wave_height", "height"), "wave_height")):
        measured = {meaning} if measured == set(pair) else measured
    if statistic == "gust" and measured <= {"speed"}:
        return "gust"
    if len(measured) != 1:
        return None
    (quantity,) = measured
    if quantity == "rain":
        return "rain_rate" if statistic == "rate" or unit.lower() == "mm/h" else "rain"
    if statistic == "avg":
        return quantity
    return {"sd": "speed_std", "min": "speed_min", "max": "speed_max"}.get(statistic) if quantity == "speed" else None


def _floating_lidar_format(column: int, name: str) -> Channel | None:
    """Task 43's type__statistic__height__sensor__serial__unit, with a note at the end or without."""
    kind, statistic, height, _, serial, unit, *note = name.lower().split("__")
    if (quantity := quantity_of(kind, statistic)) is None or any("uncompensated" in each for each in note):
        return None
    metres = float(height) if re.fullmatch(r"-?\d+(\.\d+)?", height) else None
    return Channel(column, quantity, metres, unit, " ".join([kind.partition("wind")[0], serial, *note]))

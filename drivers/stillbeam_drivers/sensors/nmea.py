"""NMEA 0183: position, heading, attitude and weather, from any talker."""

import re
from collections import Counter
from typing import ClassVar, Literal, TypeVar

from stillbeam_drivers.decoder import Role
from stillbeam_drivers.sensors.base import POSITION
from stillbeam_drivers.sensors.lines import LineOptions, TextDecoder, checksum
from stillbeam_drivers.sensors.sentences import READERS, Fields, Sentence
from stillbeam_drivers.sensors.transducers import xdr
from stillbeam_drivers.timing.order import Preferences
from stillbeam_drivers.timing.receiver import ReceiverClock
from stillbeam_drivers.timing.sample import Sample
from stillbeam_drivers.timing.timeline import MAX_LATENCY, ClockOptions

LOOK_AHEAD = 300  # sentences at the start of a file that wait for its first date
MAX_NAMES = 64  # of XDR's readings
BARE_IN_A_ROW = 3  # after which a kind of sentence is taken to have no checksum, although others have one
ATTITUDES = ("PASHR", "PSXN,23", "PRDID", "PHTRO", "XDR")
OF_THE_FIX = ("VTG", "GLL")  # without a time of their own they have that of the sentence before
PSXN_QUALITY = ((), ("heave", "vel_down"), ("heading", "rate_z"), ("roll", "pitch", "rate_x", "rate_y"))


class NmeaOptions(LineOptions):
    pashr_heave: Literal["up", "down"] | None = None
    """Which way PASHR's heave is positive. Makers differ, so it is left out until this is set."""
    pashr_good: Literal[0, 1] | None = None
    """The last field of a good PASHR: 1 from a POS MV, 0 from an SBG. By default it is not heeded."""
    xdr_signs: tuple[Literal[1, -1], Literal[1, -1]] = (1, 1)
    """Factors that make XDR's roll positive with port up, and its pitch with the bow up."""


Options = TypeVar("Options", bound=NmeaOptions)


class Nmea(TextDecoder[Options]):
    options_model: ClassVar[type[ClockOptions]] = NmeaOptions
    pattern = re.compile(rb"\$([A-Z][A-Z0-9]{3,7},[ -#%-)+-~]*)(?:\*([0-9A-Fa-f]{1,4}))?")  # some drop a leading 0
    hold = 0.5
    from_bow = True
    preferences: ClassVar[Preferences] = {
        **dict.fromkeys(("roll", "pitch", "heave"), ATTITUDES),
        "heading": ("PASHR", "PSXN,23", "THS", "HDT", "PRDID", "HDG", "HDM"),
        **dict.fromkeys((*POSITION, "course", "ground_speed"), ("GGA", "GNS", "RMC", "GLL", "VTG")),
        **dict.fromkeys(("wind_speed", "wind_direction"), ("MWV,R", "MWV,T")),
    }

    def __init__(self, options: Options, role: Role) -> None:
        super().__init__(options, role)
        self._receiver = ReceiverClock(self.timeline)
        self._ahead: list[tuple[str, Sentence]] | None = []  # None once the start of a file is behind
        self._bare: Counter[str] = Counter()  # sentences in a row without a checksum, by kind
        self._checked: set[str] = set()
        self._invalid: set[str] = set()  # channels, as PSXN,20 last said
        self._names: set[str] = set()
        self._fix_time: float | None = None
        self._gave_values, self._why_nothing = False, ""

    def _is_intact(self, message: re.Match[bytes]) -> bool:
        """A line that was cut short looks like one from a talker that sends no checksums."""
        kind = _kind(message[1].partition(b",")[0].decode())
        kind = kind if kind in READERS or kind in ("PSXN", "XDR") else ""
        if message[2]:
            if sound := int(message[2][:2], 16) == checksum(message[1]):
                self._checked.add(kind)
            return sound
        if message.end() < len(message.string) or kind in self._checked:
            return False
        self._bare[kind] += 1
        return not self._checked or self._bare[kind] >= BARE_IN_A_ROW

    def _is_own(self, message: re.Match[bytes]) -> bool:
        return bool(message[2]) or _kind(message[1].partition(b",")[0].decode()) in READERS

    def _read(self, message: re.Match[bytes], arrival: float | None) -> None:
        name, *fields = message[1].decode().rstrip().split(",")
        kind = _kind(name)
        if kind == "PSXN":
            kind = f"PSXN,{fields.pop(0)}"
        sentence = self._understand(kind, fields)
        self._note_use(kind, sentence)
        if sentence is None:
            return
        stream = f"MWV,{'T' if fields[1] == 'T' else 'R'}" if kind == "MWV" else kind
        if self._ahead is not None and arrival is None:
            self._ahead.append((stream, sentence))
            if len(self._ahead) >= LOOK_AHEAD:
                self._catch_up()
        else:
            self._catch_up()
            self._add(stream, sentence, arrival)

    def _note_use(self, kind: str, sentence: Sentence | None) -> None:
        if sentence and sentence.values:
            self._gave_values = True
        elif sentence and sentence.fix is False:
            self._why_nothing = "the receiver has no fix"
        elif sentence is None:
            self._why_nothing = self._why_nothing or f"sentences that are not read, such as {kind[:12]}"

    def _understand(self, kind: str, fields: Fields) -> Sentence | None:
        if kind == "PSXN,20":
            self._invalid = {name for at, names in enumerate(PSXN_QUALITY) if fields[at] == "2" for name in names}
        if kind == "XDR":
            return self._read_xdr(fields)
        if kind not in READERS or (kind == "PASHR" and fields[0][:1].isalpha()):  # as Ashtech's PASHR,ATT
            return None
        sentence = READERS[kind](fields)
        if kind == "PASHR":
            self._apply_pashr_options(sentence, fields)
        elif kind.startswith("PSXN") and not self.unfiltered and (invalid := self._invalid & sentence.values.keys()):
            sentence.values = {name: value for name, value in sentence.values.items() if name not in invalid}
        return sentence

    def _apply_pashr_options(self, sentence: Sentence, fields: Fields) -> None:
        if self.options.pashr_heave == "down":
            sentence.values["heave"] *= -1
        if self.unfiltered:
            return
        if self.options.pashr_heave is None:
            del sentence.values["heave"]
        if self.options.pashr_good is not None and fields[10] != str(self.options.pashr_good):
            self.faults["marked invalid"] += 1
            sentence.values = {}

    def _read_xdr(self, fields: Fields) -> Sentence:
        signs = dict(zip(("roll", "pitch"), self.options.xdr_signs, strict=True))
        values = xdr(fields).values
        self._names.update(list(values)[: max(MAX_NAMES - len(self._names), 0)])
        return Sentence({name: value * signs.get(name, 1) for name, value in values.items() if name in self._names})

    def _add(self, stream: str, sentence: Sentence, arrival: float | None) -> None:
        utc = self._receiver.utc(sentence.clock, sentence.date, sentence.fix, arrival)
        if sentence.fix is not None:
            self._fix_time = utc
        elif stream in OF_THE_FIX and self._receiver.fix is False:
            return
        elif stream in OF_THE_FIX and (fixed := self._fix_time) is not None and arrival is not None:
            utc = fixed if abs(arrival + self.timeline.skew(arrival) - fixed) < MAX_LATENCY else None
            self._fix_time = None
        values = {name: value for name, value in sentence.values.items() if value == value}  # not NaN
        self.timeline.add(Sample(values, stream, sentence.true_heading), arrival, utc)

    def _catch_up(self) -> None:
        if (ahead := self._ahead) is None:
            return
        self._ahead = None
        fix = next((each.fix for _, each in ahead if each.fix is not None), None)
        dated = next((each for _, each in ahead if each.date is not None and each.clock is not None), None)
        if dated and dated.clock is not None and dated.date is not None:
            self._receiver.prime(dated.clock, dated.date, fix if dated.fix is None else dated.fix)
        self._receiver.fix = fix
        for stream, sentence in ahead:
            self._add(stream, sentence, None)

    def _scan_text(self, data: bytes, arrival: float | None, final: bool) -> None:
        super()._scan_text(data, arrival, final)
        if final:
            self._catch_up()
            if self._why_nothing and not self._gave_values:
                self.faults[self._why_nothing] = self.messages


def _kind(name: str) -> str:
    """A sentence's name without its talker. Those of a maker's own start with P."""
    return name if name.startswith("P") else name[2:]

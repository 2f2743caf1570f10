"""Where messages go. Topics are short, since every message pays for its own."""

import re
from dataclasses import dataclass
from urllib.parse import quote, unquote


def level(station: str) -> str:
    """A station's name as one level of a topic."""
    return re.sub(r"[^\w .,:()-]", lambda found: quote(found[0], safe=""), station)


@dataclass(frozen=True, slots=True)
class Topics:
    prefix: str = "sb"

    def up(self, station: str, kind: str) -> str:
        return f"{self.prefix}/{level(station)}/up/{kind}"

    def down(self, station: str) -> str:
        return f"{self.prefix}/{level(station)}/down"

    @property
    def everything_up(self) -> str:
        return f"{self.prefix}/+/up/+"

    @property
    def hello(self) -> str:
        return f"{self.prefix}/hello"

    def sender(self, topic: str) -> str | None:
        """The station whose topic this is. A name has one spelling, so an ACL on topics holds for names too."""
        spelling = topic.removeprefix(f"{self.prefix}/").partition("/")[0]
        station = unquote(spelling)
        return station if 0 < len(station) <= 64 and "\0" not in station and level(station) == spelling else None

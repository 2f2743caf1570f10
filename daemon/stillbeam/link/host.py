"""What the link needs of the program that runs it."""

from pathlib import Path
from typing import Protocol


class Host(Protocol):
    """Called from the link's thread."""

    @property
    def station_file(self) -> Path:
        """Paths in a config are relative to it."""

    def config_text(self) -> str:
        """The config in force, secrets and all."""

    def propose(self, text: str, command_id: int) -> None:
        """Put a config on trial, or raise InputError. `Link.command_state` is told how it goes."""

    def confirm(self, command_id: int) -> None:
        """Shore has answered under the config on trial."""

    def restart(self) -> None: ...

    def event(self, kind: str, text: str) -> None: ...

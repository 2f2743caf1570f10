"""The keys that every instrument has: its driver, its source and the driver's own options."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any, ClassVar, Self

from pydantic import ConfigDict, PrivateAttr, ValidationInfo, field_validator, model_validator

from stillbeam.config.paths import station_folder
from stillbeam_drivers.address import Address, FileAddress, UdpAddress, WebSocketAddress, parse_address
from stillbeam_drivers.decoder import Decoder, Role
from stillbeam_drivers.errors import InputError
from stillbeam_drivers.registry import find_driver
from stillbeam_drivers.settings import Settings, problem, refuse
from stillbeam_drivers.transports import Transport, make_transport


class Source(Settings):
    model_config = ConfigDict(extra="allow")  # the driver's options; `known_keys` refuses any other key

    role: ClassVar[Role]

    driver: str = "csv"
    """The format that the instrument speaks."""
    source: str | None = None
    """A serial://, tcp://, udp:// or ws:// address, a file, a glob or a folder. Arrays given in Python need none."""

    _folder: Path = PrivateAttr(default=Path())

    @property
    def address(self) -> Address | None:
        return None if self.source is None else parse_address(self.source, self._folder)

    @property
    def options(self) -> Settings:
        """The keys of this table that belong to its driver."""
        model = find_driver(self.driver, self.role).options_model
        return model.model_validate(self.model_extra or {}, context={"folder": self._folder})

    def decoder(self) -> Decoder[Any]:
        """A new decoder for this instrument."""
        return find_driver(self.driver, self.role)(self.options, self.role)

    def transport(self) -> Transport:
        """A new, unopened transport for a live source. It polls, or sends start commands, where the driver asks."""
        if (address := self.address) is None or isinstance(address, FileAddress):
            raise InputError(f"{self.source} is not a serial://, tcp://, udp:// or ws:// address")
        return make_transport(address, self.decoder())

    @classmethod
    def known_keys(cls, table: Mapping[str, Any]) -> set[str]:
        own = super().known_keys(table)
        if "driver" not in table and table.keys() <= own:
            return own
        try:
            driver = find_driver(str(table.get("driver", "csv")), cls.role)
        except InputError as error:
            refuse([problem(("driver",), str(error))])
        return own | driver.options_model.known_keys(table)

    @field_validator("source", mode="before")
    @classmethod
    def _is_an_address(cls, source: Any) -> Any:
        source = str(source) if isinstance(source, Path) else source
        if isinstance(source, str):
            parse_address(source)
        return source

    @model_validator(mode="after")
    def _driver_accepts(self, info: ValidationInfo) -> Self:
        if not self._folder.is_absolute():  # a table that is put into another station keeps its own folder
            self._folder = station_folder(info)
        if self.model_extra or "driver" in self.model_fields_set:
            try:
                if self.decoder().poll_plan() and isinstance(self.address, UdpAddress | WebSocketAddress):
                    raise InputError("Modbus needs a serial:// or tcp:// source")
            except InputError as error:
                refuse([problem(("driver",), str(error))])
        return self

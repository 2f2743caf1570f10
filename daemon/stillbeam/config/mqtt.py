"""The link ashore."""

from stillbeam_drivers.settings import Settings


class Mqtt(Settings):
    url: str
    """The broker: mqtt://host:port, or mqtts:// for TLS."""

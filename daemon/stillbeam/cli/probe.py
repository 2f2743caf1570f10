import json
import time
from typing import TYPE_CHECKING, Any

import click

if TYPE_CHECKING:
    from stillbeam_drivers.decoder import Decoder
    from stillbeam_drivers.probing import Finding
    from stillbeam_drivers.summary import Summary


@click.command("probe")
@click.argument("source")
@click.option("--seconds", type=click.FloatRange(0), default=5.0, show_default=True, help="How long to show values.")
@click.option(
    "--wait", type=click.FloatRange(0.05), default=3.0, show_default=True, help="Seconds to wait for a first byte."
)
@click.option("--start", metavar="DRIVER", help="Send this driver's start commands; otherwise nothing is sent.")
def command(source: str, seconds: float, wait: float, start: str | None) -> None:
    """Find an instrument's baud rate and protocol, show its values, and print its config.

    SOURCE is one port, such as /dev/ttyUSB0, tcp://192.168.1.20:4001 or udp://0.0.0.0:10110. The config goes to
    standard output and the rest to standard error.
    """
    from stillbeam_drivers.address import FileAddress, parse_address
    from stillbeam_drivers.errors import InputError
    from stillbeam_drivers.probing import search, source_text
    from stillbeam_drivers.registry import find_driver, make_decoder

    address = parse_address(source)
    if isinstance(address, FileAddress) and address.path.is_char_device():
        address = parse_address(f"serial://{address.path.absolute()}")
    if isinstance(address, FileAddress):
        raise InputError(f"{source} is not a port or a network address; for a file, use stillbeam dump")
    options = {"start": True} if start and "start" in find_driver(start).options_model.model_fields else {}
    asker = make_decoder(start, **options) if start else None
    if asker and not asker.start_commands():
        raise InputError(f"'{start}' has no start commands")
    with search(address, any_speed="baud=" not in source.lower(), wait=wait, asker=asker, tell=_tell) as found:
        source = json.dumps(source_text(found.address, source), ensure_ascii=False)
        _describe(found, source, seconds, started=bool(options) and start == found.driver)


def _describe(found: "Finding", source: str, seconds: float, started: bool) -> None:
    from stillbeam_drivers.neutral.reader import CsvDecoder
    from stillbeam_drivers.registry import make_decoder
    from stillbeam_drivers.tables.lines import quote

    if found.driver is None:
        lines = "".join(f"\n  {quote(line, 110)}" for line in found.heard.decode("latin-1").splitlines()[1:6])
        _tell(f"Text in no known format:{lines}")
        _tell("Declare its fields for the text driver, or its columns for the csv driver; see docs/files.md.")
        click.echo(f'[sensor.other]\ndriver = "text"\nsource = {source}')
        return
    _tell(f"Found {found.driver}.")
    decoder = make_decoder(found.driver, CsvDecoder.role_of(found.heard) if found.driver == "csv" else None)
    summary = _show(found, decoder, seconds)
    table = summary.table(found.driver, (decoder.role,) if found.driver == "csv" else decoder.roles)
    click.echo(f'[{table}]\ndriver = "{found.driver}"\nsource = {source}')
    if started:
        click.echo("start = true")
    if table == "motion" and "heading" in summary.latest and not summary.true_heading:
        click.echo('# declination = "auto"  # its heading seems to be magnetic; this needs the position')


def _tell(text: str) -> None:
    click.echo(text, err=True)


def _show(found: "Finding", decoder: "Decoder[Any]", seconds: float) -> "Summary":
    from stillbeam_drivers.summary import Summary

    def listen(seconds: float) -> None:
        until = time.monotonic() + seconds
        while (left := until - time.monotonic()) > 0:
            for record in decoder.feed(found.read(left), time.time()):
                summary.add(record)

    summary, decoder.unfiltered = Summary(), True
    records, header = decoder.feed(found.heard, time.time()), decoder.preamble()
    for record in records + decoder.finish() + decoder.feed(header):
        summary.add(record)
    earlier, began = summary.samples, time.monotonic()
    listen(min(seconds, 0.3))
    decoder.faults.clear()  # decoding began in mid-message
    while (left := began + seconds - time.monotonic()) > 0:
        shown = summary.samples
        listen(min(left, 1.0))
        if left > 1 and summary.samples > shown:
            _tell(summary.line())
    faults = [f"{reason}: {count}" for reason, count in decoder.faults.items()]
    for record in decoder.finish():
        summary.add(record)
    _tell(summary.line() or "It has given no values yet; a receiver gives none until it has a fix.")
    rate = [f"{(summary.samples - earlier) / seconds:.3g} samples a second"] if seconds else []
    if facts := [*(f"{what} {text}" for what, text in decoder.identity.items()), *rate, *faults]:
        _tell("; ".join(facts))
    return summary

import json
import sys

import click


@click.command("decode")
@click.argument("payload", default="-")
@click.option("--station", help="Also check that this station made it.")
def command(payload: str, station: str | None) -> None:
    """Print an MQTT payload as JSON.

    PAYLOAD is a file, or - for standard input, that holds the bytes themselves or one payload a line in hex or base64;
    or it is the hex itself.
    """
    from stillbeam.link.plain import describe_payload
    from stillbeam.link.saved import read_payloads

    for each in read_payloads(payload, sys.stdin.buffer):
        for message in describe_payload(each, station):
            click.echo(json.dumps(message, indent=2, ensure_ascii=False))

"""The option by which the collector and the page agree on when a station is quiet."""

import functools

import click

quiet_after_option = functools.partial(
    click.option, "--quiet-after", type=click.FloatRange(min=1), default=3600, show_default=True, metavar="SECONDS"
)

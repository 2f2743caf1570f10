import sys

import click


@click.command("demo")
@click.option("--page/--no-page", default=None, help="Go on, and serve the web page; by default only on a terminal.")
def command(page: bool | None) -> None:
    """See a simulated buoy in a storm, from its serial ports to the shore."""
    from stillbeam_hil.demo.show import run_demo

    run_demo(sys.stdout.isatty() if page is None else page)

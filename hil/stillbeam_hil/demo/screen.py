"""What the demo prints. Colour and the ticking timer show only on a terminal."""

import contextlib
import sys
import threading
import time
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import click
import numpy as np

from stillbeam.results import Period
from stillbeam_hil.demo.storm import SEA, WIND
from stillbeam_hil.simulator.geometry import Array

WIDTH = 78
WRONG, RIGHT = "yellow", "green"


class Comparison(NamedTuple):
    """Each is (heights,), in the order of the columns. Speeds are m/s, and turbulence intensities percent."""

    true_speed: Array
    raw_speed: Array
    speed: Array
    true_ti: Array
    fixed_ti: Array
    raw_ti: Array
    ti: Array


TITLES = ("truth", "uncomp.", "comp.", "truth", "on land", "uncomp.", "comp.")
COLOURS = (None, WRONG, RIGHT, None, None, WRONG, RIGHT)
WIDTHS = (10, 9, 8, 13, 9, 9, 8)
DECIMALS = (2, 2, 2, 1, 1, 1, 1)


def say(text: str = "") -> None:
    """Where the output cannot hold a character, such as the degree sign, it goes without."""
    encoding = sys.stdout.encoding or "utf-8"
    click.echo(text.encode(encoding, "ignore").decode(encoding))


def introduction() -> None:
    say(click.style("\nA lidar buoy in a storm", bold=True))
    say(f"{WIND.speed:g} m/s of wind, {SEA.wave_height:g} m waves, and a hull that tilts {SEA.tilt:g}° rms.")
    say("The weather and the instruments are simulated; all that follows them is real.\n")
    say("  lidar, motion sensor --serial--> stillbeam run --MQTT--> stillbeam collect\n")


@contextlib.contextmanager
def step(text: str) -> Iterator[None]:
    began, done = time.monotonic(), threading.Event()

    def line() -> str:
        return click.style(f"  {text + ' ':.<{WIDTH - 10}}{time.monotonic() - began:5.1f} s", dim=True)

    def tick() -> None:
        while sys.stdout.isatty() and not done.wait(0.1):
            click.echo(line() + "\r", nl=False)

    ticker = threading.Thread(target=tick, daemon=True)
    ticker.start()
    try:
        yield
    finally:
        done.set()
        ticker.join()
    say(line())


def heading() -> None:
    say(
        click.style(
            f"\n{'As received ashore':<14}{'Speed, m/s':^18}{'':6}{'Turbulence intensity, %':^33}".rstrip(), bold=True
        )
    )
    say(f"{'height':>10}" + _cells(TITLES))


def period(received: Period, heights: Array, values: Comparison) -> None:
    clock, platform = time.strftime("%H:%M", time.gmtime(received.start)), received.platform
    sea = f"waves {platform['wave_height']:.1f} m, tilt up to {platform['tilt_max']:.0f}°"
    say(click.style(f"  {f'10 minutes from {clock} UTC: {sea} ':-<{WIDTH - 3}}", dim=True))
    for height, *row in zip(heights, *values, strict=True):
        say(f"{height:8g} m" + _cells([f"{value:.{places}f}" for value, places in zip(row, DECIMALS, strict=True)]))


def conclusion(periods: Sequence[Comparison]) -> None:
    whole = Comparison(*np.concatenate(periods, axis=1))
    raw_speed, speed = (100 * np.mean(each / whole.true_speed - 1) for each in (whole.raw_speed, whole.speed))
    raw_ti, ti = (np.mean(each - whole.fixed_ti) for each in (whole.raw_ti, whole.ti))
    say(click.style("\n  truth: a cup anemometer there.  on land: the same lidar, standing still.", dim=True))
    say(click.style(f"\n{'Mean error':<36}", bold=True) + _pair("uncompensated", "compensated"))
    say(f"{'  speed, against the truth':<36}" + _pair(f"{raw_speed:+.2f} %", f"{speed:+.2f} %"))
    say(f"{'  turbulence, against on land':<36}" + _pair(f"{raw_ti:+.2f} points", f"{ti:+.2f} points"))


def _cells(texts: Sequence[str]) -> str:
    return "".join(
        click.style(f"{text:>{width}}", fg=colour) for text, width, colour in zip(texts, WIDTHS, COLOURS, strict=True)
    )


def _pair(wrong: str, right: str) -> str:
    return click.style(f"{wrong:>20}", fg=WRONG) + click.style(f"{right:>20}", fg=RIGHT, bold=True)

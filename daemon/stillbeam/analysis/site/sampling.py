"""The chapter on what a sparse series, such as a satellite's passes, could tell of this site."""

from functools import partial

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from stillbeam.analysis.campaign import Floats
from stillbeam.analysis.document import plots
from stillbeam.analysis.document.model import Chapter
from stillbeam.analysis.site.study import Study

DRAWS, MOST = 1000, 5000
ERROR, CONFIDENCE = 0.10, 0.90
MIN_SPEEDS, MIN_SUBSET = 100, 20
SEEN = (2, 24)  # m/s that a satellite's radar can tell


def resampled_error(values: Floats) -> Floats:
    """For 1 to MOST random samples: the relative error of their mean that CONFIDENCE of the draws stay within."""
    drawn = np.random.default_rng(0).choice(values / values.mean(), (MOST, DRAWS))
    errors = np.abs(np.cumsum(drawn, axis=0) / np.arange(1, MOST + 1)[:, None] - 1)
    return np.asarray(np.quantile(errors, CONFIDENCE, axis=1))


def samples_needed(errors: Floats) -> int | None:
    """From which on the error stays within ERROR."""
    return None if errors[-1] > ERROR else int(np.flatnonzero(np.append(True, errors > ERROR))[-1]) + 1


def sampling_chapter(study: Study) -> Chapter:
    chapter = Chapter("Sample size")
    good = np.isfinite(study.speed)
    speed, hour = study.speed[good], study.hour[good]
    if len(speed) < MIN_SPEEDS or not speed.any():
        chapter.lacks(
            "sample_size", "The sample-size analysis", f"It needs {MIN_SPEEDS} speeds; there are {len(speed)}."
        )
        return chapter
    chapter.say(
        "How many independent samples, such as satellite passes, "
        f"give the wind at {study.height:g} m to within 10 % at "
        f"90 % confidence? The measured speeds were resampled {DRAWS:,} times for each number up to {MOST:,}."
    )
    errors = {"mean speed": resampled_error(speed), "power density": resampled_error(speed**3)}
    rows = [{"statistic": name, "samples_needed": samples_needed(each)} for name, each in errors.items()]
    chapter.table("sample_size", "Samples for an error within 10 % at 90 % confidence.", pd.DataFrame(rows))
    subsets = {f"{first:02} and {first + 12} UTC": hour % 12 == first for first in range(12)}
    subsets[f"{SEEN[0]} to {SEEN[1]} m/s"] = (speed >= SEEN[0]) & (speed <= SEEN[1])
    biases = [
        {"only": name, "periods": int(these.sum()), "mean_bias": speed[these].mean() / speed.mean() - 1}
        | {"power_bias": (speed[these] ** 3).mean() / (speed**3).mean() - 1}
        for name, these in subsets.items()
        if these.sum() >= MIN_SUBSET
    ]
    chapter.plot("The error that 90 % of the draws stay within.", partial(_draw, errors), 2.1)
    caption = (
        "Bias from sampling only in two hours of the day, as a polar orbit does, or only the speeds that radar sees."
    )
    chapter.table("sampling_bias", caption, biases)
    return chapter


def _draw(errors: dict[str, Floats], figure: Figure) -> None:
    axes = figure.add_subplot(xscale="log", xlabel="Samples", ylabel="Error (%)", xlim=(10, MOST), ylim=(0, 50))
    counts = np.unique(np.geomspace(10, MOST, 80).astype(int))
    for name, each in errors.items():
        axes.plot(counts, 100 * each[counts - 1], label=name.capitalize())
    axes.axhline(100 * ERROR, ls="--", lw=0.8, color=plots.GREY)
    axes.xaxis.set_major_formatter("{x:g}")
    axes.legend()

"""Check that brightwind loads the wide CSV, and finds the times and values that were written.

    uv run --isolated --with brightwind==2.7.0 python -m benchmarks.brightwind_loads

brightwind needs pandas 2, hence the environment of its own.
"""

import tempfile
from pathlib import Path

import brightwind as bw
import numpy as np

from stillbeam.results import PERIOD
from stillbeam.shore.export import Provenance, ResultsWriter
from tests.support.periods import START, made_up_period


def main():
    periods = [made_up_period(START + PERIOD * at, resolutions=["10min"]) for at in range(144) if at != 50]
    with tempfile.TemporaryDirectory() as folder:
        with ResultsWriter(folder, Provenance("buoy"), ["10min"], "csv-wide") as writer:
            for period in periods:
                writer.write(period)
        data = bw.load_csv(str(Path(folder, "10min-wide.csv")))
    np.testing.assert_array_equal(data.index.to_numpy("datetime64[s]").astype(int), [each.start for each in periods])
    np.testing.assert_allclose(data["wind_speed_100m"], [each.tables[0]["speed"][0, 1] for each in periods], atol=5e-4)
    print(f"brightwind {bw.__version__} read {len(data)} rows and {len(data.columns)} columns")


if __name__ == "__main__":
    main()

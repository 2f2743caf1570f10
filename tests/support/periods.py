"""Made-up periods with every column filled, for tests of what stores, sends and shows them."""

import numpy as np

from stillbeam.results import COLUMNS, PERIOD, PLATFORM_COLUMNS, SECONDS, TABLE_COLUMNS, Flag, Period, Reading, Table

START = 1_750_000_200  # 2025-06-15 15:10 UTC


def made_up_period(start=START, heights=(40, 100, 160), products=("wind",), resolutions=tuple(SECONDS), **fields):
    """The same for the same start. About a tenth of the cells have no wind."""
    random = np.random.default_rng(start)
    tables = []
    for product in products:
        for resolution in resolutions:
            time = np.arange(start, start + PERIOD, SECONDS[resolution])
            shape = len(time), len(heights)
            missing, columns = random.random(shape) < 0.1, {}
            for name in TABLE_COLUMNS[resolution]:
                if name == "flags":
                    columns[name] = missing * np.int64(Flag.FEW_SAMPLES | Flag.TILT)
                elif COLUMNS[name].decimals == 0:
                    columns[name] = random.integers(0, 600, shape)
                else:
                    low, high = {"°": (0, 360), "dB": (-25, 5), "1": (0, 1)}.get(COLUMNS[name].unit, (0, 25))
                    columns[name] = np.where(missing, np.nan, random.uniform(low, high, shape))
            tables.append(Table(product, resolution, time, np.array(heights, float), columns))
    defaults = {
        "platform": {name: random.uniform(0, 10) for name in PLATFORM_COLUMNS},
        "readings": [
            Reading("sensor.power", "battery_voltage", random.uniform(12, 13), 0.1, 11.9, 13.1, 600),
            Reading("sensor.vane", "wind_direction", random.uniform(0, 360), 5.0, np.nan, np.nan, 600),
        ],
    }
    return Period(start, tables, **defaults | fields)


def contents(period):
    """A period as plain values, for np.testing.assert_equal."""
    tables = [
        (
            table.product,
            table.resolution,
            table.time,
            table.height,
            table.columns,
            [*map(_kind, table.columns.values())],
        )
        for table in period.tables
    ]
    return period.start, tables, period.platform, period.readings, period.partial, period.state


def _kind(values):
    return values.dtype.name

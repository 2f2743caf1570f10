"""Results with one row for each time, product and height, gathered into batches."""

from collections.abc import Mapping

import numpy as np

from stillbeam.results import COLUMNS, PLATFORM_COLUMNS, TABLE_COLUMNS, Column, Period, Resolution
from stillbeam_drivers.arrays import Doubles2

KEYS = ("time", "product", "height")
ALL_COLUMNS: Mapping[str, Column] = {**COLUMNS, **PLATFORM_COLUMNS}
READING_COLUMNS = ("time", "sensor", "name", "mean", "std", "min", "max", "count")


class LongRows:
    """All as float64: a product is its place in `products`, and a column that a table lacks is NaN."""

    def __init__(self, resolution: Resolution) -> None:
        self.resolution = resolution
        self.names = (*TABLE_COLUMNS[resolution], *(PLATFORM_COLUMNS if resolution == "10min" else ()))
        self.products: list[str] = []
        self.count = 0
        self._blocks: list[Doubles2] = []

    def add(self, period: Period) -> None:
        blocks = []
        for table in period.at(self.resolution):
            if table.product not in self.products:
                self.products.append(table.product)
            block = np.empty((len(table.time), len(table.height), len(KEYS) + len(self.names)))
            block[..., 0] = table.time[:, None]
            block[..., 1] = self.products.index(table.product)
            block[..., 2] = table.height
            for place, name in enumerate(self.names, len(KEYS)):
                block[..., place] = table.columns.get(name, period.platform.get(name, np.nan))
            blocks.append(block.reshape(-1, block.shape[2]))
        if len(blocks) > 1:
            rows = np.concatenate(blocks)
            blocks = [rows[np.argsort(rows[:, 0], kind="stable")]]
        self._blocks += blocks
        self.count += sum(map(len, blocks))

    def take(self) -> Doubles2:
        """The rows added since the last call. There must be some."""
        blocks, self._blocks, self.count = self._blocks, [], 0
        return blocks[0] if len(blocks) == 1 else np.concatenate(blocks)

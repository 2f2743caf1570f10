"""Vendors' and loggers' ten-minute files, read as `verify` and `report` read them."""

from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np

from stillbeam.analysis.campaign import Campaign, duration
from stillbeam.analysis.inputs.read import read_campaign
from stillbeam.importing.loader import Loader
from stillbeam.results import COLUMNS, PERIOD, PLATFORM_COLUMNS, Flag, Reading, Table
from stillbeam.store.events import Event, add_event
from stillbeam.store.periods import StoredPeriod
from stillbeam_drivers.errors import InputError

PRODUCT = "vendor"
SENSOR = "vendor"
MOST_SHIFT = 60  # seconds by which a row may miss the clock's ten minutes


def load_vendor_files(source: str, reading: Mapping[str, Any], loader_for: Callable[[None], Loader]) -> Loader:
    options = dict(reading)
    product = options.pop("product", None)
    campaign = read_campaign(source, also=("cnr", "w_std", "count"), **options)
    if campaign.step != PERIOD:
        rows = f"cover {duration(campaign.step)}" if campaign.step else "are snapshots"
        raise InputError(f"{source}: its rows {rows}, and a database holds ten-minute periods; `report` reads it as is")
    if product and campaign.others:
        raise InputError(f"{source}: it names its own products, so --product does not apply")
    loader, known = loader_for(None), campaign.provenance
    for each in (campaign, *campaign.others.values()):
        loader.load(_periods(each, product or each.product or PRODUCT, loader.notes), vendor=True)
    if not loader.span:
        raise InputError(f"{source}: none of its periods starts on the clock's ten minutes; see --stamps")
    loader.notes += [note for note in known.notes if "--product" not in note]
    if codes := sum(known.error_codes.values()):
        loader.notes.append(f"{codes:,} error codes were taken as missing values.")
    if loader.configs:
        data = {"files": known.files, "notes": loader.notes, "options": dict(reading)}
        add_event(loader.db, loader.station, Event(loader.span[0], "import", f"from {campaign.name}", None, data))
    return loader


def _periods(campaign: Campaign, product: str, notes: list[str]) -> Iterator[StoredPeriod]:
    heights = sorted({height for levels in campaign.wind.values() for height in levels})
    columns: dict[str, np.ndarray] = {
        name: np.column_stack([campaign.at(name, height) for height in heights])
        for name in COLUMNS
        if name in campaign.wind
    }
    flags = np.nan_to_num(columns.get("flags", np.zeros_like(columns["speed"]))).astype(np.int64)
    columns["flags"] = flags | int(Flag.INSTRUMENT_STATISTICS)
    starts = (campaign.time + PERIOD // 2) // PERIOD * PERIOD
    aligned = np.abs(campaign.time - starts) <= MOST_SHIFT
    if not aligned.all():
        notes.append(f"{(~aligned).sum():,} rows that do not start on the clock's ten minutes were left out.")
    for row in np.flatnonzero(aligned):
        cells = {name: values[row : row + 1] for name, values in columns.items()}
        beside = {name: float(values[row]) for name, values in campaign.beside.items() if np.isfinite(values[row])}
        platform = {name: beside.pop(name) for name in PLATFORM_COLUMNS if name in beside}
        readings = [Reading(SENSOR, name, mean, np.nan, np.nan, np.nan, 1) for name, mean in beside.items()]
        table = Table(product, "10min", starts[row : row + 1], np.array(heights, np.float64), cells)
        yield StoredPeriod(int(starts[row]), [table], platform, readings)

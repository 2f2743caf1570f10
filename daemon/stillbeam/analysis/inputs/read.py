"""Reading a campaign from wherever it is kept."""

import re
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from stillbeam.analysis.campaign import Campaign, Provenance, listed, when
from stillbeam.analysis.inputs.blocks import FileTable, FrameTable
from stillbeam.analysis.inputs.companions import gather_companions
from stillbeam.analysis.inputs.database import gather_database
from stillbeam.analysis.inputs.gather import Gathered
from stillbeam.analysis.inputs.options import FLAGS, ReadOptions
from stillbeam.analysis.inputs.tables import gather_table
from stillbeam.analysis.inputs.vendor import gather_vendor
from stillbeam.store.database import FILE_NAME
from stillbeam.store.recordings import file_sha256
from stillbeam_drivers.errors import InputError, WrongFormat
from stillbeam_drivers.files.parts import Part, PartReader, find_files, parts_of
from stillbeam_drivers.registry import HEAD_BYTES, find_driver, recognise
from stillbeam_drivers.settings import suggest

Source = Campaign | pd.DataFrame | str | Path
RESULTS = "10min.csv"
SETTING = re.compile(r"(?:set )?\b(date_order|time_format|decimal|timezone) = |set (time_format)\b")


def read_campaign(source: pd.DataFrame | str | Path, **options: Any) -> Campaign:
    """A database, a DataFrame, or a file, glob or folder of winds. `options` are the fields of `ReadOptions`."""
    asked, found = ReadOptions(**options), Gathered()
    found.at_height += tuple(asked.also)
    asked.spelling()
    if isinstance(source, pd.DataFrame):
        name = "the DataFrame"
        gather_table(FrameTable(source, asked.spelling(), asked.time_column), asked, found)
    elif _is_database(str(source)):
        name = gather_database(str(source), asked, found)
    else:
        name = _gather_files(Path(source), asked, found)
    found.average_shorter()
    products = {product: found.campaign(name, product) for product in list(found.winds)}
    products = {product: _selected(each, asked) for product, each in products.items()}
    if asked.product is not None and asked.product not in products:
        advice = suggest(asked.product, products) if any(products) else "it has no products"
        raise InputError(f"{name} has no product '{asked.product}'; {advice}")
    windy = [product for product, each in products.items() if each.heights and asked.product in (None, product)]
    if not windy:
        raise InputError(f"{name}: {_why_no_speed(found.provenance)}")
    fullest = max(len(products[product].time) for product in windy)
    campaign = products.pop(next(product for product in windy if len(products[product].time) >= fullest / 2))
    if asked.prefer:
        campaign.name = f"{name} ({asked.prefer})"
    known = found.provenance
    if products:
        campaign.name = f"{name} ({campaign.product})"
        known.notes.append(f"It also holds {listed(products)}; --product chooses." * (asked.product is None))
    known.notes, known.selections = (
        list(dict.fromkeys(filter(None, each))) for each in (known.notes, known.selections)
    )
    known.window = asked.window()
    if asked.height_offset:
        moved = {(quantity, z if z is None else _raised(z, asked)): n for (quantity, z), n in known.error_codes.items()}
        known.error_codes = type(known.error_codes)(moved)
        known.notes.append(f"{asked.height_offset:g} m was added to every height.")
    return replace(campaign, others={product: each for product, each in products.items() if each.heights})


def as_campaign(source: Source) -> Campaign:
    return source if isinstance(source, Campaign) else read_campaign(source)


def _why_no_speed(known: Provenance) -> str:
    if known.selections:
        return f"no wind speed is left without {listed(dict.fromkeys(known.selections))}"
    skipped = (note for note in dict.fromkeys(known.notes) if "skipped" in note.lower())
    return " ".join(["it has rows, but no wind speed in any.", *skipped])


def _is_database(location: str) -> bool:
    if "://" in location or (Path(location) / FILE_NAME).is_file():
        return True
    if not Path(location).is_file():
        return False
    with Path(location).open("rb") as file:
        return file.read(16) == b"SQLite format 3\0"


def _gather_files(source: Path, options: ReadOptions, into: Gathered) -> str:
    """Gives a name for them. Among several files, those of another kind are passed over."""
    files = [source / RESULTS] if (source / RESULTS).is_file() else find_files(source)
    if not files:
        raise InputError(f"{source}: {'the folder has no files' if source.is_dir() else 'no such file'}")
    read: dict[Path, None] = {}
    refusals: dict[str, str] = {}
    for part in (part for file in files for part in parts_of(file)):
        try:
            _gather_part(part, options, into)
            read[part.path] = None
        except WrongFormat as error:
            refusals[Path(str(part)).name] = f"{part}: {_in_options(error)}"
        except InputError as error:
            raise InputError(f"{part}: {_in_options(error)}") from error
    if not read:
        raise InputError(next(iter(refusals.values()), f"{source}: the archive has no files"))
    if refusals:
        named = [*refusals][:5] + [f"{len(refusals) - 5} more"] * (len(refusals) > 5)
        into.provenance.notes.append(f"Passed over, since no winds could be read in them: {listed(named)}.")
    others = [Path(options.metadata)] if options.metadata else []
    if len(files) == 1 and files[0].name == RESULTS:
        others += gather_companions(files[0].parent, into)
    checked = [path for path in [*read, *others] if path.is_file()]
    into.provenance.files = [
        {"file": each.name, "bytes": each.stat().st_size, "sha256": file_sha256(each)} for each in checked
    ]
    return f"{files[0].resolve().parent.name}/{RESULTS}" if files[0].name == RESULTS else source.resolve().name


def _gather_part(part: Part, options: ReadOptions, into: Gathered) -> None:
    driver = None
    if part.path.is_file() and not (options.metadata or options.columns):  # a pipe can be read only once
        with PartReader(part) as reader:
            driver = recognise(reader.read(HEAD_BYTES))
    if driver and driver != "csv" and "lidar" in find_driver(driver).roles:
        gather_vendor(part, driver, options, into)
    else:
        gather_table(FileTable(part, options.spelling(), options.time_column), options, into)


def _in_options(error: InputError) -> str:
    """The drivers name the keys of a station file; here those are options."""
    return SETTING.sub(
        lambda key: f"{'give ' * key[0].startswith('set')}--{(key[1] or key[2]).replace('_', '-')}{' ' * bool(key[1])}",
        str(error).replace("named time or timestamp", "named time or timestamp; --time-column names another"),
    )


def _raised(height: float, options: ReadOptions) -> float:
    return round(height + options.height_offset, 6)


def _selected(campaign: Campaign, options: ReadOptions) -> Campaign:
    """With the heights moved, and without what the user asked to leave out."""
    wind = {name: {_raised(z, options): each for z, each in levels.items()} for name, levels in campaign.wind.items()}
    campaign, selections = replace(campaign, wind=wind), campaign.provenance.selections
    start, end = options.window()
    if (start, end) != (None, None):
        inside = (campaign.time >= (start or -np.inf)) & (campaign.time < (end or np.inf))
        selections += [f"times {word} {when(at)}" for word, at in (("before", start), ("from", end)) if at is not None]
        if not inside.any():
            selections[-1] += f" (it runs from {when(campaign.start)} to {when(campaign.end)})"
        campaign = campaign.rows(inside)
    if options.exclude_flags:
        bits = sum({FLAGS[name] for name in options.exclude_flags})
        flags = campaign.wind.get("flags", {})
        campaign = campaign.without({z: np.nan_to_num(each).astype(np.int64) & bits > 0 for z, each in flags.items()})
        if flags:
            selections.append(f"periods flagged {listed(options.exclude_flags)}")
        else:
            campaign.provenance.notes.append("It has no flags, so --exclude-flag left nothing out.")
    if options.min_availability:
        shares = campaign.wind.get("availability", {})
        campaign = campaign.without({z: 100 * each < options.min_availability - 1e-9 for z, each in shares.items()})
        if shares:
            selections.append(f"periods with under {options.min_availability:g} % of good samples")
        else:
            campaign.provenance.notes.append("It has no availability, so --min-availability left nothing out.")
    return campaign

"""A list of EIA-930's records that has lost its `respondent` has been reshaped, and may have been moved from UTC."""

from dataclasses import replace

import numpy as np

from mric.common import clock
from mric.common.arrays import Bools, Floats, Ints
from mric.files.grids import Sheet
from mric.files.headers import plain_name
from mric.importers.file_import import FileImport, ImportOptions
from mric.importers.iso_ne.hourly import SOLAR, WIND, fleet_shares
from mric.importers.load_times import LoadTimes, time_columns
from mric.importers.published import PublishedFile, PublishedTable, find_table
from mric.importers.times import NO_OFFSET, read_timestamps
from mric.tables.accreditation import PROFILES
from mric.tables.passive import BTM_PV
from mric.tables.schema import SYSTEM_ZONE

# The hours that end at these times are the night on the Eastern clock, and in UTC the evening.
EARLY, LATE = (1, 2, 3), (19, 20, 21)
UNCLEAR_SHARES = (0.83, 0.89)  # New England's load in the first is about 0.72 of that in the second, and 1.01 in UTC
LEAST_PADDING = 4  # rows
LATEST_NOON = 15  # the sun's mean hour ending is about 13 on the Eastern clock, and 17 in UTC


def padded_rows(*columns: Floats) -> Bools:
    """Marks the last rows of a list, if they only repeat the row before them so as to fill out a year."""
    repeats = np.append(False, np.all([np.diff(values) == 0 for values in columns], axis=0))[: len(columns[0])]
    is_padding: Bools = np.logical_and.accumulate(repeats[::-1])[::-1]
    # A list without a day of changing values before them is an example's.
    return is_padding if is_padding.sum() >= LEAST_PADDING and (~repeats).sum() >= 24 else np.zeros_like(is_padding)


def without_padding(imported: FileImport, grid: PublishedTable, loads: dict[str, Floats]) -> dict[str, Floats]:
    """Drops such rows from the table, and returns the loads of the rest."""
    if count := int((is_padding := padded_rows(*loads.values())).sum()):
        imported.warn(f"ends with {count} hours that only repeat the load before them, so they are left out")
        grid.keep(~is_padding)
    return {column: load_mw[~is_padding] for column, load_mw in loads.items()}


def with_its_clock(imported: FileImport, grid: PublishedTable, options: ImportOptions, column: str) -> ImportOptions:
    """Returns the options with the time zone that the daily shape of the load or of the sun shows."""
    stamps = read_timestamps(grid, "period")
    if options.timezone or (stamps.offsets != NO_OFFSET).any():
        return options
    endings, values = stamps.walls // clock.HOUR_SECONDS % 24, grid.numbers(column)
    endings, values = endings[values > 0], values[values > 0]
    is_eastern = _sun_is_eastern(endings, values) if column == SOLAR else _load_is_eastern(grid, endings, values)
    if is_eastern is not None:
        zone = "Eastern prevailing time, and not EIA's UTC" if is_eastern else "UTC"
        imported.assume(f"The daily shape of {column} shows that its times are in {zone}. --timezone gives another.")
    return replace(options, timezone=clock.EASTERN.key) if is_eastern else options


def _load_is_eastern(grid: PublishedTable, endings: Ints, load_mw: Floats) -> bool | None:
    early_mw, late_mw = (load_mw[np.isin(endings, hours)] for hours in (EARLY, LATE))
    if not (len(early_mw) and len(late_mw)):
        return None
    low, high = UNCLEAR_SHARES
    if low < (share := early_mw.mean() / late_mw.mean()) < high:
        raise grid.fault("does not show which clock its times are on; give --timezone UTC or America/New_York")
    return bool(share <= low)


def _sun_is_eastern(endings: Ints, sun_mw: Floats) -> bool | None:
    return bool(np.average(endings, weights=sun_mw) < LATEST_NOON) if len(endings) else None


def read_fuel_mix(source: PublishedFile, sheets: list[Sheet], options: ImportOptions) -> FileImport | None:
    """Reads hourly generation with a column for each fuel, as the profiles `wind` and `solar`."""
    grid = find_table(sheets[0], lambda names: {"period", WIND, SOLAR} <= names) if sheets else None
    if grid is None or not (columns := time_columns(source.use(grid))):
        return None
    imported = FileImport(source.name, "EIA-930 generation by fuel", ("column", "nameplate_mw", "timezone", "stamps"))
    names = [name for name in (WIND, SOLAR) if name == plain_name(options.column or name)]
    if not names:
        raise grid.fault(f"gives only {WIND} and {SOLAR}; name one of those with --column")
    imported.assume("Wind and solar become profiles. The other fuels follow dispatch, and are left out.")
    options, rows = with_its_clock(imported, grid, options, SOLAR), np.arange(len(grid))
    times = LoadTimes(imported, grid, columns, options, is_eia=True, is_elsewhere=False)
    # A year's file spills a few hours into the year before, and they belong with its own.
    first_year = clock.years(read_timestamps(grid, "period").walls // clock.DAY_SECONDS).min()
    padding = np.flatnonzero(padded_rows(grid.numbers(WIND), grid.numbers(SOLAR)))
    if len(padding):
        imported.assume("Its last hours only repeat the one before them, so they take the output of the last true day.")
    for name in names:
        given_mw = grid.numbers(name).copy()
        given_mw[padding] = given_mw[padding[:1] - 24 + np.arange(len(padding)) % 24]
        starts, mw = times.intervals(rows, given_mw, np.zeros_like(rows), is_load=False)
        years = np.maximum(clock.years(clock.local_days(starts // clock.HOUR_SECONDS)), first_year)
        shares = fleet_shares(imported, name, years, mw, options)
        imported.add_series(PROFILES, (name,), starts, shares)
        if name == SOLAR:
            imported.add_series(BTM_PV, (SYSTEM_ZONE,), starts, shares, on_request=True)
    return imported

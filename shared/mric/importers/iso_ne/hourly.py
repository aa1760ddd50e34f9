"""This module imports ISO New England's hourly Standard Market Design (SMD) data, and its metered wind and solar."""

from pathlib import Path

import numpy as np

from mric.common import clock
from mric.common.arrays import Bools, Floats, Ints, runs
from mric.common.faults import BadInput, Fault, counted
from mric.importers.file_import import FileImport, ImportOptions, when
from mric.importers.iso_ne.zones import HUB, LOAD_ZONES, load_zone, zone_in_file_name, zone_name
from mric.importers.loads import are_sums, mended_at_clock_changes, possible_mw, read_loads
from mric.importers.published import PublishedFile, PublishedTable
from mric.importers.times import Hours, read_hours, unfolded
from mric.tables.accreditation import PROFILES, STUDY_LOAD
from mric.tables.passive import BTM_PV, WEATHER
from mric.tables.registry import SYSTEM_LOAD
from mric.tables.schema import SYSTEM_ZONE
from mric.tables.settlement import PRICES

LAST_YEAR_OF_SUMS = 2015  # until then, the autumn hour ending 2 held the sum of its two hours

_HOUR = ("hr_end", "hour")
_DEMAND = ("rt_demand", "demand")
_SYSTEM_LOAD = ("system_load", "sysload")
_DRY_BULB = ("dry_bulb", "drybulb")
_PRICES = {"day_ahead": "da_lmp", "real_time": "rt_lmp"}


def read_smd(source: PublishedFile, options: ImportOptions) -> FileImport | None:
    """Reads SMD Hourly Data: a workbook of any year, or one of its sheets saved as CSV."""
    grids = source.find(_is_header)
    if not grids:
        return None
    imported = FileImport(source.name, "ISO New England SMD hourly data", ("zone",) if len(grids) == 1 else ())
    imported.assume("Hours are hours ending, in Eastern prevailing time.")
    for grid in grids:
        _read_sheet(imported, grid, _zone(grid, source, options.zone if len(grids) == 1 else None))
    return imported


def _is_header(names: set[str]) -> bool:
    has_own_column = names & {"rt_demand", "da_demd", "rt_lmp", *_SYSTEM_LOAD, *_DRY_BULB}
    return bool("date" in names and names & {*_HOUR} and names & {*_DEMAND, *_SYSTEM_LOAD} and has_own_column)


def _zone(grid: PublishedTable, source: PublishedFile, given: str | None) -> str:
    if grid.first_of(*_SYSTEM_LOAD):
        return SYSTEM_ZONE
    if given:
        return zone_name(given)
    if zone := load_zone(grid.sheet) or (zone_in_file_name(source.stem) if len(source.sheets) == 1 else None):
        return zone
    remedy = f"give --zone with one of {', '.join(LOAD_ZONES)}, or {SYSTEM_ZONE}"
    raise grid.fault(f"has no System_Load and no zone in its name, so whose load it holds is unclear; {remedy}")


def _read_sheet(imported: FileImport, grid: PublishedTable, zone: str) -> None:
    hours = read_hours(grid, "date", grid.first_of(*_HOUR) or "")
    rows, times = unfolded(hours)

    def loads(name: str) -> Floats:
        load_mw = mended_at_clock_changes(imported, read_loads(imported, grid, name), hours)[rows]
        return possible_mw(imported, zone, times * clock.HOUR_SECONDS, load_mw)

    demand = grid.first_of(*_DEMAND)
    are_summed_prices = _are_summed_prices(grid, hours, demand)
    if are_summed_prices.any():
        imported.assume("That row's prices are sums of its two hours, and are halved.")

    if zone == SYSTEM_ZONE:
        name = grid.first_of(*_SYSTEM_LOAD, *_DEMAND) or ""
        system_mw = loads(name)
        imported.add_hours(SYSTEM_LOAD, (), times, system_mw)
        imported.add_hours(STUDY_LOAD, (zone,), times, system_mw)
        what = "System_Load (SYSLoad)" if name in _SYSTEM_LOAD else grid.headers[name]
        imported.assume(f"The region's load is {what}, as it happened: it is not scaled to a forecast.")
        if dry_bulb := grid.first_of(*_DRY_BULB):
            imported.add_hours(WEATHER, (), times, grid.numbers(dry_bulb)[rows])
            imported.assume("Weather is the region's weighted dry bulb, in degrees Fahrenheit.")
    elif demand:
        imported.add_hours(STUDY_LOAD, (zone,), times, loads(demand))
        imported.assume("A zone's study_load is its RT_Demand (DEMAND), which leaves out transmission losses.")
        if not grid.sheet:
            imported.assume(f"{Path(imported.file).name} is the zone {zone}.")
    for market, name in _PRICES.items():
        if name in grid.headers:
            lmp = (grid.numbers(name) / (1 + are_summed_prices))[rows]
            imported.add_hours(PRICES, (HUB if zone == SYSTEM_ZONE else zone, market), times, lmp)
            imported.assume(f"Prices are hourly, in real time too. The region's are the hub's, at the location {HUB}.")


def _are_summed_prices(grid: PublishedTable, hours: Hours, demand: str | None) -> Bools:
    """Returns the rows whose prices sum two hours, as with demand but for 2005 and 2006. The steadier market tells."""
    if demand:
        may_be = are_sums(grid.numbers(demand), hours)
    else:
        may_be = hours.is_folded & (clock.years(clock.local_days(hours.hours)) <= LAST_YEAR_OF_SUMS)
    steadiest = grid.first_of(*_PRICES.values())
    return may_be & are_sums(grid.numbers(steadiest), hours) if steadiest else np.zeros(len(grid), bool)


WIND, SOLAR = "wind", "solar"
LONGEST_FILLED_HOURS = 48
LONGEST_FILLED_DAYS = 14
DAYLIGHT_HOURS_ENDING = range(10, 16)  # the sun is well up in these on every day of the year
WHOLE_YEAR_HOURS = 8000

_LOCAL_DAY, _LOCAL_HOUR = "local_day", "local_hour_end"


def read_wind_or_solar(source: PublishedFile, options: ImportOptions) -> FileImport | None:
    """Reads hourly metered generation, as the profile `wind` or `solar`."""
    grids = source.find(lambda names: {_LOCAL_DAY, _LOCAL_HOUR} <= names)
    if not grids:
        return None
    grid = next((grid for grid in grids if grid.sheet == "HourlyData"), grids[0])
    if not len(grid):
        raise grid.fault("has no rows")
    columns = [name for name in grid.headers if name.endswith(("_mw", "_mwh"))]
    if len(columns) != 1:
        raise grid.fault(f"needs one column of output, such as METERED_MW or tot_solar_mwh, and has {len(columns)}")
    hours, mw = _hourly_mw(grid, columns[0])
    name = _technology(columns[0], hours, mw)
    imported = FileImport(source.name, f"ISO New England hourly {name}", ("nameplate_mw", *["zone"] * (name == SOLAR)))
    imported.assume("Hours are hours ending, in Eastern prevailing time. A lone autumn hour ending 2 stands for both.")
    mw = _filled_solar(imported, hours, mw) if name == SOLAR else _filled_wind(imported, hours, mw)
    if len(lacking := hours[np.isnan(mw)]):
        first = when(lacking[0] * clock.HOUR_SECONDS)
        imported.warn(f"lacks {counted(len(lacking), 'hour')} in gaps too long to fill, first {first}")
    shares = fleet_shares(imported, name, clock.years(clock.local_days(hours)), mw, options)
    imported.add_hours(PROFILES, (name,), hours, shares)
    if name == SOLAR:
        zone = zone_name(options.zone or SYSTEM_ZONE)
        imported.add_hours(BTM_PV, (zone,), hours, shares, on_request=True)
        imported.assume("This is market-metered solar. With --table profiles,btm_pv it is behind-the-meter PV too.")
    return imported


def _hourly_mw(grid: PublishedTable, column: str) -> tuple[Ints, Floats]:
    """Returns every hour of the file's days, and its output. That is NaN where the file has none."""
    rows, given_hours = unfolded(read_hours(grid, _LOCAL_DAY, _LOCAL_HOUR))
    given_mw = grid.numbers(column)[rows]
    days = clock.local_days(given_hours)
    hours = clock.hours_between(clock.day_date(days.min()), clock.day_date(days.max()))
    mw = np.full(len(hours), np.nan)
    mw[given_hours - hours[0]] = given_mw
    differs = ~np.isclose(mw[given_hours - hours[0]], given_mw, equal_nan=True)
    grid.refuse(
        _LOCAL_HOUR, np.isin(np.arange(len(grid)), rows[differs]), "is given twice, with two values; remove one"
    )
    if not (mw > 0).any():
        raise grid.fault("has no output in any hour")
    return hours, mw


def _technology(column: str, hours: Ints, mw: Floats) -> str:
    """Returns wind or solar. If the header names neither, as METERED_MW does not, output at night tells."""
    if named := [name for name in (WIND, SOLAR) if name in column]:
        return named[0]
    return WIND if np.nansum(mw[clock.clock_hours(hours) < 4]) > 0.01 * np.nansum(mw) else SOLAR


def _filled_wind(imported: FileImport, hours: Ints, mw: Floats) -> Floats:
    filled = _across_short_gaps(mw, LONGEST_FILLED_HOURS)
    if count := int(np.isnan(mw).sum() - np.isnan(filled).sum()):
        imported.assume(f"A study needs every hour, so a line is drawn across {counted(count, 'missing hour')}.")
    return filled


def _filled_solar(imported: FileImport, hours: Ints, mw: Floats) -> Floats:
    endings = clock.clock_hours(hours) + 1
    is_day = np.isin(endings, DAYLIGHT_HOURS_ENDING)
    filled = np.where(is_day, mw, np.nan_to_num(mw))
    for ending in DAYLIGHT_HOURS_ENDING:
        filled[endings == ending] = _across_short_gaps(mw[endings == ending], LONGEST_FILLED_DAYS)
    first, last = DAYLIGHT_HOURS_ENDING[0], DAYLIGHT_HOURS_ENDING[-1]
    imported.assume(f"A blank is no output, but in hours ending {first} to {last}, where it is a missing value.")
    if count := int(np.isnan(mw[is_day]).sum() - np.isnan(filled).sum()):
        imported.assume(f"That hour of the nearest days fills in for {counted(count, 'missing hour')}.")
    return filled


def _across_short_gaps(values: Floats, longest: int) -> Floats:
    gaps, known = np.flatnonzero(np.isnan(values)), np.flatnonzero(~np.isnan(values))
    filled = values.copy()
    for run in runs(gaps) if len(known) else []:
        if len(gaps[run]) <= longest:
            filled[gaps[run]] = np.interp(gaps[run], known, values[known])
    return filled


def fleet_shares(imported: FileImport, name: str, years: Ints, mw: Floats, options: ImportOptions) -> Floats:
    """Returns output as a share of the fleet's size. The fleet grows, so each year has a size of its own."""
    shares, guessed = np.full(len(mw), np.nan), []
    for year in np.unique(years[mw > 0]).tolist():
        in_year = years == year
        highest_mw = float(np.nanmax(mw[in_year]))
        size_mw = options.nameplate_mw.get(str(year), highest_mw)
        if size_mw < highest_mw:
            raise BadInput(Fault(f"reaches {highest_mw:g} MW in {year}, above --nameplate-mw {year}={size_mw:g}"))
        if str(year) not in options.nameplate_mw:
            guessed.append(f"{year}={highest_mw:g}")
            if in_year.sum() < WHOLE_YEAR_HOURS:
                imported.warn(f"has only part of {year}, whose highest hour may be low; give --nameplate-mw {year}=MW")
        shares[in_year] = np.maximum(mw[in_year], 0) / size_mw
    if strays := sorted(options.nameplate_mw.keys() - set(map(str, np.unique(years)))):
        imported.warn(f"has no hour in {', '.join(strays)}, which --nameplate-mw names")
    if guessed:
        imported.assume(
            f"A year's {name} fleet is as large as its highest hour ({', '.join(guessed)} MW). Nameplate is larger, so "
            "this overstates the units' output: give --nameplate-mw YEAR=MW where it is known."
        )
    return shares

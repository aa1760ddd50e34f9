"""This module imports the load of a region or its zones: the Energy Information Administration's Form EIA-930, and any
table of times and loads that is too large to be a meter's.
"""

import re
from contextlib import suppress
from dataclasses import replace
from functools import partial
from itertools import islice

import numpy as np
from numpy.typing import NDArray

from mric.common.arrays import Floats
from mric.common.faults import BadInput, quote
from mric.files.grids import MOST_TITLE_ROWS, Sheet
from mric.files.headers import plain_name
from mric.importers.eia_records import read_fuel_mix, with_its_clock, without_padding
from mric.importers.file_import import FileImport, ImportOptions, NotForACase, Overlap
from mric.importers.iso_ne.reports import read_json
from mric.importers.iso_ne.zones import LOAD_ZONES, load_zone, zone_in_file_name, zone_name
from mric.importers.load_times import LoadTimes, is_time, time_columns
from mric.importers.loads import add_load, read_loads
from mric.importers.meters.export import read_meter_export
from mric.importers.meters.export_words import UNIT_COLUMNS, UNITS, unit_in
from mric.importers.published import HeaderTest, PublishedFile, PublishedTable, find_table
from mric.registry.load_validation import LEAST_SYSTEM_LOAD_MW
from mric.registry.validation import LARGEST_UNRATED_MW
from mric.tables.accreditation import STUDY_LOAD
from mric.tables.registry import SYSTEM_LOAD
from mric.tables.schema import SYSTEM_ZONE

_KIND, _NO_METER = "a region's load", "By its size or its headers, this is no meter. --asset imports it as one."
_OPTIONS = ("column", "unit", "stamps", "minutes", "timezone", "zone")
_AUTHORITIES = ("balancing_authority", "ba_code", "ba", "respondent", "parent", "region_code")
# A meter's file has none of these, though it may have such headers as `Region`, `Parent` or `Period`.
_EIA_ALONE = re.compile(r"balancing|respondent|subba|ba_code|cleaned_demand|raw_demand|at_end_of_hour")
_ZONES = ("sub_region", "subregion", "subba", "zone", "load_zone", "location_name", "location", "region")
_CLEANED = ("cleaned_demand_mw", "raw_demand_mw")
# The first that a file has is read. EIA's adjusted demand has its own faulty and missing hours replaced.
_EIA_ADJUSTED = ("demand_mw_adjusted", "adjusted_demand", "adjusted_d")
_EIA_REPORTED = ("demand_mw", "demand_mwh", "demand", "d", "value")
_NEW_ENGLAND = r"isne|ne|neiso|iso_?ne(_?ca)?|(iso_)?new_england|nepool(_area)?|system"
_REGIONAL = re.compile(r"system|region|isne|iso_?ne|new_england|nepool")
_LOAD = re.compile(r"demand|load|^(value_)?[km]wh?$|^value$")
_NOT_A_LOAD = re.compile(r"forecast|^da_|ahead|zone|factor|unit|flag|price|imputed")
_METERS = re.compile(r"meter|asset|account|site|service_point")


def read_eia_response(source: PublishedFile, options: ImportOptions) -> FileImport | None:
    """Reads an answer of EIA's API, or a list of its records."""
    if source.form != "json" or '"period"' not in source.start_text:
        return None
    records = read_json(source)
    for wrapper in ("response", "data"):
        records = records.get(wrapper, records) if isinstance(records, dict) else records
    if not isinstance(records, list) or not all(isinstance(record, dict) for record in records):
        return None
    header = list(dict.fromkeys(name for record in records for name in record))
    rows = [header, *(["" if one.get(name) is None else str(one[name]) for name in header] for one in records)]
    return _read(source, [Sheet("", rows.copy)], options)


def read_region_load(source: PublishedFile, options: ImportOptions) -> FileImport | None:
    """Reads a region's load from a CSV file or a sheet, unless the options say that it is a meter's."""
    return None if _names_a_meter(options) else _read(source, source.sheets, options)


def read_meter_or_load(source: PublishedFile, options: ImportOptions) -> FileImport | None:
    """Reads a meter export. Its layouts, such as a row for each day, may hold a region's load too."""
    export = read_meter_export(source, options)
    if not export or not export.is_named_after_file or _names_a_meter(options) or len(export.series) != 1:
        return export
    [part], lengths = export.series, np.unique(export.series[0].minutes)
    if np.median(part.values) <= LEAST_SYSTEM_LOAD_MW or len(lengths) > 1:
        return export
    imported = FileImport(source.name, _KIND, export.options, assumed=[_NO_METER])
    imported.assumed += [text for text in export.assumed if "--asset" not in text]
    imported.warnings = [fault for fault in export.warnings if "check its unit" not in fault.message]
    add_load(imported, SYSTEM_ZONE, part.starts, part.values, int(lengths[0]))
    return imported


def _names_a_meter(options: ImportOptions) -> bool:
    return bool(options.asset or options.asset_column or options.resource or options.minus or options.negate)


def _read(source: PublishedFile, sheets: list[Sheet], options: ImportOptions) -> FileImport | None:
    def is_header(names: set[str]) -> bool:
        has_load = any(_LOAD.search(name) or _zone_of_column(name) for name in names) or options.column
        return any(map(is_time, names)) and bool(_is_eia(names) or has_load) and len(names - {""}) > 1

    if fuel_mix := read_fuel_mix(source, sheets, options):
        return fuel_mix
    own = [sheet for sheet in sheets if _is_of_a_region(sheet, is_header, options)]
    grids = [grid for sheet in own if (grid := find_table(sheet, is_header))]
    if not grids:
        return None
    is_eia = _is_eia({*grids[0].headers})
    imported = FileImport(source.name, "EIA-930 demand" if is_eia else _KIND, _OPTIONS)
    if not is_eia:
        imported.assume(_NO_METER)
    for grid in grids[:1] if is_eia else grids:  # EIA's later sheets hold the data of its charts
        _read_table(imported, source.use(grid), source, options, is_eia)
    return imported


def _is_eia(names: set[str]) -> bool:
    has_authority = names & {*_AUTHORITIES, "subba"} or {"region", "utc_time"} <= names
    is_own = names & {*_CLEANED, "utc_time_at_end_of_hour", "local_time_at_end_of_hour"}
    has_own_time = names & {"period", "utc_time", "timestamp_hour_ending", "data_date", "balancing_authority"}
    return bool(is_own or (has_authority and has_own_time) or names - {""} == {"period", "demand_mw"})


def _is_of_a_region(sheet: Sheet, is_header: HeaderTest, options: ImportOptions) -> bool:
    """Judges by the first rows alone, so that a meter's long export is not read twice."""
    top = replace(sheet, rows=lambda: islice(sheet.rows(), 2 * MOST_TITLE_ROWS))
    with suppress(BadInput):
        if not (grid := find_table(top, is_header)) or not time_columns(grid):
            return False
        if (is_eia := _is_eia({*grid.headers})) and any(map(_EIA_ALONE.search, grid.headers)):
            return True
        if any(map(_METERS.search, grid.headers)):
            return False
        zones = grid.text(*_ZONES) if grid.first_of(*_ZONES) else [options.zone or grid.sheet]
        has_zones, are_large = any(map(load_zone, zones)), []
        for name in _load_columns(grid, options) or [name for name in grid.headers if "forecast" in name]:
            if unit := _unit(grid, name, options):
                is_named = is_eia or has_zones or _zone_of_column(name) or _REGIONAL.search(name)
                least_mw = LARGEST_UNRATED_MW if is_named else LEAST_SYSTEM_LOAD_MW
                are_large.append((_rough_sizes(grid, name) / UNITS[unit] > least_mw).mean() > 0.5)
        return any(are_large) if are_large else is_eia
    return any(_is_eia(set(map(plain_name, row))) for row in sheet.head)


def _rough_sizes(grid: PublishedTable, name: str) -> Floats:
    """Returns the numbers that a column has. A faulty cell must not make a meter of the file."""
    with suppress(BadInput):
        return (numbers := grid.numbers(name))[~np.isnan(numbers)] if (grid.text(name) != "").any() else np.zeros(1)
    digits = grid.text(name).str.replace(",(?=[0-9]{3})", "", regex=True).str.extract("^([0-9]*)")[0]
    return np.array([float(cell or 0) for cell in digits])


def _load_columns(grid: PublishedTable, options: ImportOptions) -> list[str]:
    if options.column:
        return [name for name in grid.headers if name == plain_name(options.column)]
    names = (name for name in grid.headers if _LOAD.search(name) or _zone_of_column(name))
    return [name for name in names if not (_NOT_A_LOAD.search(name) or is_time(name))]


def _zone_of_column(name: str) -> str | None:
    return load_zone(re.sub(r"(^|_)(rt|demand|load|mwh?)(?=_|$)", "", name))


def _unit(grid: PublishedTable, column: str, options: ImportOptions) -> str | None:
    stated = unit_in(re.sub("(?<=[a-z])(?=M[Ww])", " ", grid.headers[column]))
    if not stated and grid.first_of(*UNIT_COLUMNS) and len(grid):
        stated = unit_in(grid.text(*UNIT_COLUMNS).iloc[0])
    unit = (options.unit or stated or "").lower()
    return unit if unit in UNITS else None


def _read_table(
    imported: FileImport, grid: PublishedTable, source: PublishedFile, options: ImportOptions, is_eia: bool
) -> None:
    authority = _keep_one_authority(imported, grid) if is_eia else None
    columns = time_columns(grid)
    if columns is None:
        raise grid.fault("has no times of day; a case needs load by the hour")
    loads = _loads(imported, grid, options, is_eia)
    if is_eia and columns.time == "period" and not grid.first_of(*_AUTHORITIES, *_ZONES):
        loads = without_padding(imported, grid, loads)
        options = with_its_clock(imported, grid, options, next(iter(loads)))
    times = LoadTimes(
        imported, grid, columns, options, is_eia=is_eia, is_elsewhere=authority not in (None, SYSTEM_ZONE)
    )
    zones = _zones_of_rows(imported, grid, is_eia)
    series = np.unique(zones, return_inverse=True)[1]
    for column, values in loads.items():
        unit = _unit(grid, column, options) or ("mw" if is_eia and not options.unit else None)
        if unit is None:
            raise grid.fault(f"does not give a known unit for {quote(grid.headers[column])}; give --unit MW")
        load_mw = values / UNITS[unit] * (60 / times.minutes if unit.endswith("h") else 1)
        for named in dict.fromkeys(zones.tolist()):
            if named != _LEFT_OUT:
                rows = np.flatnonzero(zones == named)
                seconds, own_mw = times.intervals(rows, load_mw[rows], series)
                zone = named or _zone_of_column(column) or _zone(grid, source, column, own_mw, options, bool(authority))
                if zone != SYSTEM_ZONE:
                    imported.assume("A zone's load is its study_load.")
                    imported.may_sum_zones = True
                add_load(imported, zone, seconds, own_mw, times.minutes)


def _keep_one_authority(imported: FileImport, grid: PublishedTable) -> str | None:
    """Keeps one authority's demand. Returns SYSTEM_ZONE for New England, another's name, or None if none is given."""
    if "type" in grid.headers:
        grid.keep(grid.text("type").str.lower().isin(["d", "demand"]))
    if not len(grid) or grid.first_of("fueltype", "fromba"):
        raise NotForACase("is EIA-930 data without demand, which no table takes")
    if not (column := grid.first_of(*_AUTHORITIES, "region")):
        return None
    names = grid.text(column)
    grid.refuse(column, names == "", "is empty, and each row needs its balancing authority")
    distinct = sorted(names.unique())
    # The balancing authority ISNE comes before the region NE, which is the same load.
    own = next((name for name in distinct if re.fullmatch(_NEW_ENGLAND, plain_name(name))), None)
    if own is None and len(distinct) > 1:
        raise grid.fault(f"has {len(distinct)} balancing authorities, and ISNE is not one; keep the rows of one")
    if own is None:
        imported.warn(f"is the load of {quote(distinct[0])}, which is not New England")
    elif len(distinct) > 1:
        imported.assume(f"Only the rows of {own} are read, and not those of other balancing authorities.")
        grid.keep(names == own)
    return SYSTEM_ZONE if own else str(distinct[0])


def _loads(imported: FileImport, grid: PublishedTable, options: ImportOptions, is_eia: bool) -> dict[str, Floats]:
    """Returns the numbers of each column to be read: one, or one for each zone and perhaps their total."""
    names = _load_columns(grid, options)
    if is_eia and not options.column and (best := grid.first_of(*_CLEANED, *_EIA_ADJUSTED, *_EIA_REPORTED)):
        names = [best]
    if not names and not options.column:
        raise NotForACase("is a region's data without demand as it happened, which no table takes")
    if not names or sum(not _zone_of_column(name) for name in names) > 1:
        listed = ", ".join(quote(grid.headers[name]) for name in names or grid.headers)
        raise grid.fault(f"needs one column of load, among {listed}; name it with --column")
    imported.assume(f"The load is {', '.join(quote(grid.headers[name]) for name in names)}.")
    read = partial(read_loads, imported, grid) if is_eia and not options.unit else grid.numbers
    loads = {name: read(name) for name in names}
    reported = grid.first_of(*_EIA_REPORTED)
    if names[0] in _EIA_ADJUSTED and reported and np.isnan(adjusted := loads[names[0]]).any():
        imported.assume(f"Where that is blank, it is {quote(grid.headers[reported])}.")
        loads[names[0]] = np.where(np.isnan(adjusted), read(reported), adjusted)
    return loads


_LEFT_OUT = "\t"


def _zones_of_rows(imported: FileImport, grid: PublishedTable, is_eia: bool) -> NDArray[np.str_]:
    """Returns each row's zone, which is empty if no column names it. EIA's `Region` is no zone."""
    column = grid.first_of(*(_ZONES[:3] if is_eia else _ZONES))
    if column is None:
        return np.full(len(grid), "")
    names, zones = grid.text(column), {}
    grid.refuse(column, names == "", "is empty, and each row needs its zone")
    for name in names.unique():
        zones[name] = SYSTEM_ZONE if re.fullmatch(_NEW_ENGLAND, plain_name(name)) else load_zone(name) or _LEFT_OUT
        if zones[name] == _LEFT_OUT:
            imported.warn(f"{quote(name)} is neither a load zone nor New England, so its load is left out")
    return np.array(names.map(zones), str)


def _zone(
    grid: PublishedTable, source: PublishedFile, column: str, load_mw: Floats, options: ImportOptions, is_named: bool
) -> str:
    if options.zone:
        return zone_name(options.zone)
    known_mw = load_mw[load_mw > 0]
    if is_named or _REGIONAL.search(column) or not len(known_mw) or np.median(known_mw) > LEAST_SYSTEM_LOAD_MW:
        return SYSTEM_ZONE
    if zone := load_zone(grid.sheet) or zone_in_file_name(source.stem):
        return zone
    remedy = f"give --zone with one of {', '.join(LOAD_ZONES)}, or {SYSTEM_ZONE}"
    raise grid.fault(f"is too low to be New England's load, and has no zone in its name; {remedy}")


def add_sum_of_zones(imports: list[FileImport], overlap: Overlap) -> None:
    """Adds `system_load` for the hours that have every load zone, whether they are in one file or in several."""
    owners = [imported for imported in imports if imported.may_sum_zones]
    zonal = [part for imported in owners for part in imported.series if part.table is STUDY_LOAD]
    if not {part.ids[0] for part in zonal} >= {*LOAD_ZONES}:
        return
    starts = np.unique(np.concatenate([part.starts for part in zonal]))
    loads_mw = np.full((len(LOAD_ZONES), len(starts)), np.nan)
    for part in zonal if overlap is Overlap.replace else zonal[::-1]:
        if part.ids[0] in LOAD_ZONES:
            loads_mw[LOAD_ZONES.index(part.ids[0]), np.searchsorted(starts, part.starts)] = part.values
    total = FileImport(owners[0].file, "")
    total.add_series(SYSTEM_LOAD, (), starts, loads_mw.sum(axis=0))
    owners[0].series += [replace(part, if_absent=True) for part in total.series]
    owners[0].assume("The sum of the eight zones is system_load, in hours for which the region's own is not given.")

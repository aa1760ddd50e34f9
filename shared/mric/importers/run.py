"""An import reads every file, merges what overlaps, and only then adds to the case."""

from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from datetime import date
from pathlib import Path

import numpy as np

from mric.common import clock
from mric.common.faults import BadInput, Fault, counted, quote, suggest
from mric.common.progress import Progress, silent
from mric.files import nrel_stock
from mric.files.case import Case, has_settings, read_case_with_faults, table_name_of
from mric.files.formats import refusing_unreadable
from mric.files.headers import match_headers
from mric.files.starter import study_text
from mric.files.workbook import WORKBOOK_FILE, is_workbook
from mric.importers import case_writer, loads, nrel, overlap, region_load, rts_gmlc
from mric.importers.file_import import FileImport, ImportOptions, NotForACase, Overlap
from mric.importers.iso_ne import capacity, drr_offers, forecasts, hourly, reports, variable_energy
from mric.importers.iso_ne.zones import LOAD_ZONES
from mric.importers.meters import green_button
from mric.importers.nrel import RegressionError, regression_errors
from mric.importers.overlap import Additions
from mric.importers.published import PublishedFile, file_stem
from mric.study import STUDY_FILE
from mric.tables.accreditation import PROFILES, STUDY_LOAD, Unit
from mric.tables.active import DISPATCHES, OFFERS, PERFORMANCE
from mric.tables.catalog import INPUT_TABLES
from mric.tables.passive import END_USE_LOAD, WEATHER
from mric.tables.registry import METER_READS, SYSTEM_LOAD, DgAsset, Dra
from mric.tables.schema import STAND_INS, RowTable

# Each gives None for a file that is not its own. A meter export has the loosest form, so it comes last.
READERS: tuple[Callable[[PublishedFile, ImportOptions], FileImport | None], ...] = (
    nrel.read_stock,
    green_button.read_green_button,
    region_load.read_eia_response,
    reports.read_web_service_response,
    reports.read_express_report,
    hourly.read_smd,
    hourly.read_wind_or_solar,
    variable_energy.read_variable_energy,
    forecasts.read_celt_forecasts,
    capacity.read_celt,
    capacity.read_auction,
    rts_gmlc.read_rts_gmlc,
    nrel.read_weather,
    nrel.read_totals,
    region_load.read_region_load,
    region_load.read_meter_or_load,
)
ADVICE = (
    "These can: ISO New England's SMD, ISO Express, web-service, DRR offer, wind, solar, CELT and auction files, "
    "EIA-930's data, NREL's load profiles and weather, Green Button XML, interval-meter exports and RTS-GMLC. "
    "For a meter export, --column names the reads. A table in a case's own columns goes into the case as it is"
)


def files_of(paths: Iterable[Path], case: Path) -> dict[Path, bool]:
    """Returns each file once, and whether it was named itself and not only its folder."""
    found: dict[Path, tuple[Path, bool]] = {}
    for path in paths:
        if not path.exists():
            raise BadInput(Fault("is not there", str(path)))
        for file in _files_in(path, case.resolve()) if path.is_dir() else [path]:
            if file == path or file.resolve() not in found:
                found[file.resolve()] = file, file == path
    return dict(found.values())


def read_file(path: Path, options: ImportOptions) -> FileImport:
    """Returns what the file gives a case. It raises NotForACase, or BadInput that names the file."""
    with refusing_unreadable("cannot be read", str(path)):
        if not path.is_file():
            raise NotForACase("is not an ordinary file")
        source = PublishedFile(path)
        imported = drr_offers.read_drr_offers(source, options)  # its header may pass for that of `offers`
        if not (imported or options.column) and (table := _own_table(source)):
            raise NotForACase(
                f"has the columns of the table {table}", f"Copy it into the case, and name it {table}{path.suffix}"
            )
        imported = imported or next((found for read in READERS if (found := read(source, options))), None)
        if imported is None:
            raise NotForACase(_why_unknown(source), ADVICE)
    for text in source.assumed():
        imported.assume(text)
    if imported.is_empty:
        raise BadInput(*imported.warnings, Fault("has no rows with values", str(path)))
    return imported


def _own_table(source: PublishedFile) -> str | None:
    """Returns the table whose header a file has, of those that would otherwise pass for a meter's reads."""
    for cells in (cells for sheet in source.sheets[:1] for cells in sheet.head):
        for table in (DISPATCHES, OFFERS, PERFORMANCE):
            layout = match_headers(table, tuple(cells), STAND_INS)
            if table.values[0].name in layout.sources and not match_headers(METER_READS, tuple(cells)).sources.get(
                "mw"
            ):
                return table.name
    return None


def _files_in(folder: Path, case: Path) -> Iterator[Path]:
    for path in sorted(folder.iterdir()):
        if path.name.startswith((".", "~$")) or path.suffix.lower() == ".md" or path.resolve() == case:
            continue
        if not path.is_dir():
            yield path
        elif not path.is_symlink():
            yield from _files_in(path, case)


def _why_unknown(source: PublishedFile) -> str:
    if not source.start_text.strip():
        return "is empty: it has no rows"
    if source.path.suffix.lower() == ".zip":
        return "is a zip archive; unpack it, and import the folder"
    start = f"; it begins {quote(source.start_text.lstrip().splitlines()[0])}" if source.form == "text" else ""
    return f"is not a kind of file that can be imported{start}"


TABLES = (STUDY_LOAD.name, PROFILES.name, Unit.table.name)
MOST_NAMED = 3


def still_needed(case: Case) -> Iterator[str]:
    load = case.series(STUDY_LOAD)
    zones = {ids[0]: hours for ids in load.ids() if len(hours := load.series(ids).times)}
    hours = np.unique(np.concatenate([np.zeros(0, np.int64), *zones.values()]))
    if zones and zones.keys() < {*LOAD_ZONES}:
        lacking = ", ".join(zone for zone in LOAD_ZONES if zone not in zones)
        yield f"study_load lacks the zones {lacking}, so it is not yet the region's load"
    if short := [zone for zone, own in zones.items() if len(own) < len(hours)]:
        yield f"study_load has hours that are missing for {', '.join(short)}, and a study needs every zone in each hour"
    units = (row for version in case.keyed(Unit.table).versions() if isinstance(row := version.row, Unit))
    gaps = {}
    for name in sorted({unit.profile_id for unit in units if unit.kind == "intermittent" and unit.profile_id}):
        own = case.series(PROFILES).series((name,)).times
        if not len(own):
            gaps[name] = "has no rows yet"
        elif len(missing := np.setdiff1d(hours, own)):
            gaps[name] = (
                f"lacks {counted(len(missing), 'hour')} of study_load, from {clock.iso_hour(missing[0])}; "
                "import more of it, or import the load with --first-day and --last-day"
            )
    for name, gap in list(gaps.items())[:MOST_NAMED]:
        yield f"units follow the profile {quote(name)}, which {gap}"
    if len(gaps) > MOST_NAMED:
        yield f"{counted(len(gaps) - MOST_NAMED, 'more profile')} that units follow cannot cover the study either"


SEASON_FIRST_MONTHS = (5, 11)


@dataclass
class ImportOutcome:
    imports: list[FileImport]
    additions: dict[str, Additions] = field(default_factory=dict)
    files: list[str] = field(default_factory=list)
    remarks: list[str] = field(default_factory=list)
    warnings: list[Fault] = field(default_factory=list)
    regression_errors: list[RegressionError] = field(default_factory=list)

    def warn(self, text: str) -> None:
        self.warnings.append(Fault(text, is_error=False))


def import_files(
    case: Path, paths: Sequence[Path], options: ImportOptions | None = None, progress: Progress = silent
) -> ImportOutcome:
    """Adds published files to a case, which is created if need be. Raises BadInput with the case unchanged."""
    options = options or ImportOptions()
    _check_request(case, options)
    outcome = _read(files_of(paths, case), options, progress)
    tables = _select(outcome, options)
    with case_writer.locked(case):
        progress("Comparing with the case", 0)
        held = _held(case, tables)
        for name in tables:
            outcome.additions[name] = _merge(name, held, case, outcome, options.overlap)
        for additions in outcome.additions.values():
            additions.refuse_clashes(outcome.warnings)
        progress("Writing", 0)
        files = _study_file(case, outcome, options)
        for name, additions in outcome.additions.items():
            files |= case_writer.table_files(case, INPUT_TABLES[name], additions, _label(outcome.imports, name))
        if files:
            case_writer.commit(case, files)
        outcome.files = list(files)
        _review(case, tables, outcome)
    return outcome


def _check_request(case: Path, options: ImportOptions) -> None:
    if is_workbook(case) and has_settings(case):
        remedy = f"move it into a folder as {WORKBOOK_FILE}, and name that folder"
        raise BadInput(Fault(f"is a workbook, which an import does not change; {remedy}", str(case)))
    if case.exists() and not case.is_dir():
        raise BadInput(Fault("is a file, and the case's folder comes first: mric import CASE FILE...", str(case)))
    if has_settings(case):
        if options.as_of and (study := read_case_with_faults(case, only=()).study) and study.as_of != options.as_of:
            message = f"has as_of = {study.as_of}, and --as-of is only for a new case; edit it there"
            raise BadInput(Fault(message, STUDY_FILE if (case / STUDY_FILE).exists() else WORKBOOK_FILE))
    elif case.is_dir():
        names = [path.name for path in case.iterdir() if not path.name.lower().startswith((".", "readme"))]
        if strays := sorted(name for name in names if table_name_of(name) not in INPUT_TABLES):
            cause = f"has no {STUDY_FILE} and holds {quote(strays[0])}, so it does not look like a case"
            raise BadInput(Fault(f"{cause}; name a case or a new folder first: mric import CASE FILE...", str(case)))
    for name in options.table:
        if name not in INPUT_TABLES:
            raise BadInput(Fault(f"--table {quote(name)} is not a table{suggest(name, INPUT_TABLES)}"))
    for day in (options.as_of, options.first_day, options.last_day):
        if day and not clock.FIRST_YEAR <= day.year <= clock.LAST_YEAR:
            raise BadInput(Fault(f"{day} is outside the years {clock.FIRST_YEAR} to {clock.LAST_YEAR}"))
    options.time_zone()
    options.sector_and_end_use()


def _read(files: dict[Path, bool], options: ImportOptions, progress: Progress) -> ImportOutcome:
    outcome, errors, parts = ImportOutcome([]), list[Fault](), list[Fault]()
    for number, (path, was_named) in enumerate(files.items()):
        progress("Reading", number / len(files))
        try:
            outcome.imports.append(read_file(path, options))
        except NotForACase as reason:
            if reason.is_part_of_a_set:
                parts.append(Fault(str(reason), str(path)))
            elif was_named:
                errors.append(Fault(str(reason) + reason.advice, str(path)))
            else:
                outcome.warnings.append(Fault(f"is passed over: it {reason}", str(path), is_error=False))
        except BadInput as refusal:
            errors += refusal.faults
    if errors or not outcome.imports:
        raise BadInput(*outcome.warnings, *(errors or parts or [Fault("there is no file that can be imported")]))
    sized = (part for one in outcome.imports if "nameplate_mw" in one.options for part in one.series)
    if options.nameplate_mw and len({part.ids for part in sized if part.table is PROFILES}) > 1:
        remedy = "import them apart, with --column wind or --column solar for a file that has both"
        raise BadInput(Fault(f"--nameplate-mw gives one size a year, and these files have wind and solar; {remedy}"))
    drr_offers.keep_latest_holders(outcome.imports)
    green_button.add_meters(outcome.imports, options)
    loads.join_short_readings(outcome.imports, options.overlap)
    region_load.add_sum_of_zones(outcome.imports, options.overlap)
    outcome.warnings += [fault for imported in outcome.imports for fault in imported.warnings]
    if not any(imported.has_rows for imported in outcome.imports):
        raise BadInput(*outcome.warnings, Fault("has no rows with values", outcome.imports[0].file))
    for name in sorted(options.given() - {name for imported in outcome.imports for name in imported.options}):
        outcome.warn(f"--{name.replace('_', '-')} has no effect on these files")
    return outcome


def _select(outcome: ImportOutcome, options: ImportOptions) -> list[str]:
    """Keeps the tables and days that were asked for, and returns the names of the tables."""
    offered = {name for imported in outcome.imports for name in _tables(imported)}
    if absent := [name for name in options.table if name not in offered]:
        raise BadInput(Fault(f"--table {absent[0]} is not in these files, which give {', '.join(sorted(offered))}"))
    wanted = options.table or offered
    first, last = (clock.day_number(day) for day in (options.first_day or date.min, options.last_day or date.max))
    for imported in outcome.imports:
        series, imported.series = imported.series, []
        for part in series:
            days = clock.local_days(part.starts // clock.HOUR_SECONDS)
            keep = (days >= first) & (days <= last)
            if part.table.name in wanted and (options.table or not part.on_request) and keep.any():
                imported.series.append(part.where(keep))
        imported.rows = [part for part in imported.rows if part.table.name in wanted]
        imported.stock = imported.stock if END_USE_LOAD.name in wanted else []
    chosen = {name for imported in outcome.imports for name in _tables(imported)}
    if not chosen:
        raise BadInput(Fault("these files have no rows from --first-day to --last-day"))
    return [name for name in INPUT_TABLES if name in chosen]


def _tables(imported: FileImport) -> set[str]:
    names = {part.table.name for part in imported.series} | {part.table.name for part in imported.rows}
    return names | ({END_USE_LOAD.name} if imported.stock else set())


def _held(case: Path, tables: Collection[str]) -> Case:
    registries = (Dra.table.name, DgAsset.table.name) if METER_READS.name in tables else ()  # they name some files
    held = read_case_with_faults(case, needs_study=False, only={*tables, *registries})
    others = {table_name_of(STUDY_FILE), *registries} - {*tables}
    if errors := [fault for fault in held.faults if fault.is_error and table_name_of(fault.file or "") not in others]:
        raise BadInput(*errors, Fault("has errors in the tables that this import adds to; mend those first", str(case)))
    return held


def _merge(name: str, held: Case, case: Path, outcome: ImportOutcome, policy: Overlap) -> Additions:
    table, additions = INPUT_TABLES[name], Additions()
    if isinstance(table, RowTable):
        rows = [part for imported in outcome.imports for part in imported.rows if part.table is table]
        if table is DgAsset.table:
            rows = overlap.one_assignment_each(rows, held.keyed(table), additions, outcome.warn)
        overlap.merge_rows(rows, held.keyed(table), policy, additions)
        return additions
    parts = [part for imported in outcome.imports for part in imported.series if part.table is table]
    if table is STUDY_LOAD:
        parts = overlap.zones_or_system(parts, held.series(table), policy, additions, outcome.remarks)
    if table is SYSTEM_LOAD:
        parts = overlap.totals_before_sums(parts, held.series(table))
    if table is METER_READS:
        additions.clashes += overlap.renamed_copies(outcome.imports, held.series(table))
    if table is END_USE_LOAD:
        files = (nrel_stock.read_stock_file(path, f"the case's {path.relative_to(case)}") for path in held.stock_files)
        held_stock = nrel_stock.counted_profiles([profile for profiles in files for profile in profiles], [])
        stock = [profile for imported in outcome.imports for profile in imported.stock]
        overlap.merge_stock(stock, held_stock, policy, additions)
        additions.clashes += overlap.stock_beside_rows(additions.stock, held_stock, parts, held.series(table))
        after = nrel_stock.counted_profiles([*held_stock, *additions.stock], [])
        outcome.warnings += nrel_stock.warnings(after) if additions.stock else []
    overlap.merge_series(parts, held.series(table), policy, additions)
    return additions


def _label(imports: list[FileImport], table: str) -> str:
    first, *others = (file_stem(Path(imported.file)) for imported in imports if table in _tables(imported))
    return first[: case_writer.LONGEST_LABEL - 15] + (f"-and-{len(others)}-more" if others else "")


def _study_file(case: Path, outcome: ImportOutcome, options: ImportOptions) -> case_writer.NewFiles:
    if has_settings(case):
        return {}
    as_of = options.as_of
    if as_of is None:
        history = (SYSTEM_LOAD, STUDY_LOAD, METER_READS, OFFERS)
        ends = [part.starts.max() for one in outcome.imports for part in one.series if part.table in history]
        last = clock.local_time(np.max(ends)).date() if ends else date.today()
        firsts = (date(year, month, 1) for year in (last.year, last.year + 1) for month in SEASON_FIRST_MONTHS)
        as_of = next(day for day in firsts if day > last)
        after = "the imported data" if ends else "today"
        outcome.remarks.append(f"The new case's as_of is {as_of}, the first season after {after}. See {STUDY_FILE}.")
    settings = {name: value for imported in outcome.imports for name, value in imported.settings.items()}
    outcome.remarks += [f'It has {name} = "{value}".' for name, value in settings.items()]
    return {STUDY_FILE: lambda path: path.write_text(study_text({"as_of": as_of, **settings}), encoding="utf-8")}


def _review(case: Path, tables: Collection[str], outcome: ImportOutcome) -> None:
    regressed = (END_USE_LOAD.name, WEATHER.name)
    wanted = {name for group in (TABLES, regressed) if {*group} & {*tables} for name in group}
    after = read_case_with_faults(case, needs_study=False, only=wanted)
    for text in still_needed(after):
        outcome.warn(text)
    weather = after.series(WEATHER).series(())
    outcome.regression_errors = list(regression_errors(after.series(END_USE_LOAD), weather))

"""These functions print an accreditation, and each study that rests on one, for a person to read."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import groupby
from pathlib import Path

import numpy as np
from rich.table import Table

from mric.common.calendar import PEAK_KINDS, SEASONS, SUMMER
from mric.common.notes import split_notes
from mric.common.notes.simulation import BUILT_IN_SYSTEM, ESTIMATE_SENTENCE
from mric.scenarios.scenario import BASE
from mric.scenarios.sweep_tables import SWEEP_ACCREDITATION, SWEEP_ADEQUACY, Sweep
from mric.tables.accreditation import ACCREDITATION, ADEQUACY
from mric.tables.comparison import METHODS
from mric.tables.market import (
    AUCTION_AWARDS,
    AUCTION_PRICES,
    CIR_SCHEDULE,
    DELIVERABILITY,
    DEMAND_CURVES,
    FUEL_CURVES,
    FUEL_PRICES,
    REQUIREMENTS,
)
from mric.tables.registry import ADCR
from mric.tables.schema import SYSTEM_ZONE, ResultRow, RowsOf
from mric.tables.zonal import CAPACITY_ZONE_SUPPLY, INTERFACE_USE, NETWORK_ADEQUACY, ZONAL_ADEQUACY, ZONE_SHIFTS
from mric_cli.console import (
    LIKELY_RANGE,
    MOST_LISTED,
    PROPOSAL,
    STANDARD_ERROR,
    UNDEFINED,
    Figure,
    display,
    figure_of,
    likely_range,
    mric_figure,
    mw_with_error,
    new_table,
    print_tables,
    rows_table,
    signed,
    with_error,
)

DEMAND_KINDS = (ADCR, *PEAK_KINDS)
MOST_UNITS_LISTED = 30
MOST_MOVERS = 3
ZONE_POINTS = 6  # of each zonal curve; demand_curves.csv has them all
METHOD_NAMES = ("aelcc", "melcc", "mric")

BY_ZONE = {"Season": "season", "Zone": "zone"}
LOLE: dict[str, Figure] = {"LOLE days": ("lole_days", 4, "lole_se")}
EUE: dict[str, Figure] = {"EUE MWh": ("eue_mwh", 1, "eue_se")}
PERFECT_CAPACITY: dict[str, Figure] = {"Perfect MW added": ("perfect_capacity_mw", 1, "perfect_capacity_se_mw")}
LOAD_SCALE: dict[str, Figure] = {"Load times": ("load_scale", 4, "load_scale_se")}
INDICES: dict[str, Figure] = {**LOLE, "Short hours": ("lolh_hours", 3, "lolh_se"), **EUE}


def _print(tables: Iterable[Table], lines: Iterable[str], folder: Path) -> None:
    print_tables(tables, *lines, f"Result tables are in {folder}")


def print_accreditation(rows_of: RowsOf, folder: Path) -> None:
    rows = list(rows_of(ACCREDITATION))
    notes = Counter(name for row in rows for name in _note_names(row["notes"] or ""))
    counted = ", ".join(f"{name} ({count})" for name, count in notes.most_common())
    lines = [f"Notes in accreditation.csv: {counted}"] if notes else []
    lines += [LIKELY_RANGE] if any(row.get("mric_low_mw") is not None for row in rows) else []
    _print(accreditation_tables(rows, list(rows_of(ADEQUACY))), [*lines, f"{STANDARD_ERROR} {PROPOSAL}"], folder)


def print_any_estimate(rows_of: RowsOf) -> None:
    for line in estimate_lines(rows_of(ADEQUACY)):
        display(line, style="bold")


def estimate_lines(adequacy: Iterable[ResultRow]) -> list[str]:
    """Returns a line if these seasons were simulated on the built-in system."""
    return [ESTIMATE_SENTENCE] if any(BUILT_IN_SYSTEM.name in (row["notes"] or "") for row in adequacy) else []


def _own_notes(row: ResultRow) -> list[str]:
    """Returns a row's notes, but for the built-in system's label, which has a line of its own."""
    return [note for note in split_notes(row["notes"]) if not note.startswith(f"{BUILT_IN_SYSTEM.name}:")]


def _calibration(adequacy: list[ResultRow]) -> dict[str, Figure]:
    """Returns the figures of whichever levers brought these seasons to their criterion."""
    if all(row.get("load_scale") in (None, 1) for row in adequacy):
        return PERFECT_CAPACITY
    return (PERFECT_CAPACITY if any(row["perfect_capacity_mw"] for row in adequacy) else {}) | LOAD_SCALE


def accreditation_tables(rows: list[ResultRow], adequacy: list[ResultRow]) -> list[Table]:
    figures = LOLE | EUE | {"MRI hours": ("mri_perfect_hours", 3, "mri_perfect_se")} | _calibration(adequacy)
    system = rows_table("Adequacy, a year", adequacy, {"Season": "season"}, figures)
    return [system, _by_kind(rows), _largest_resources(rows)]


def _note_names(notes: str) -> list[str]:
    names = (note.partition(": ")[0] for note in notes.split("; "))
    return list(dict.fromkeys(name for name in names if name.isidentifier()))


def _by_kind(rows: list[ResultRow]) -> Table:
    table = new_table("Accreditation by kind", ["Season", "Kind"], ["Count", "MCap MW", "MRIC MW", "Without MRIC"])
    groups = defaultdict(list)
    for row in rows:
        groups[row["season"], row["kind"] not in DEMAND_KINDS, row["kind"]].append(row)
    for (season, _, kind), group in sorted(groups.items()):
        known = [[row[name] for row in group if row[name] is not None] for name in ("mcap_mw", "mric_mw")]
        totals = [mw_with_error(sum(values)) if values else UNDEFINED for values in known]
        table.add_row(season, kind, str(len(group)), *totals, str(len(group) - len(known[1]) or ""))
    return table


def _largest_resources(rows: list[ResultRow]) -> Table:
    shown = [row for row in rows if row["kind"] in DEMAND_KINDS] or rows
    by_resource: dict[str, dict[str, ResultRow]] = defaultdict(dict)
    for row in shown:
        by_resource[row["resource_id"]][row["season"]] = row
    ranked = sorted(by_resource, key=lambda name: -sum(row["mric_mw"] or 0 for row in by_resource[name].values()))
    title = "Resources" if len(ranked) <= MOST_LISTED else f"The largest {MOST_LISTED} of {len(ranked)} resources"
    has_range = any(row.get("mric_low_mw") is not None for row in shown)
    names = ("rMRI", "MRIC MW", "likely range")[: 2 + has_range]
    figures = [f"{season.title()} {figure}" for season in SEASONS for figure in names]
    table = new_table(title, ["Resource", "Kind"], figures)
    for name in ranked[:MOST_LISTED]:
        seasons = [by_resource[name][season] for season in SEASONS]
        cells = [(with_error(row["rmri"]), mric_figure(row), likely_range(row)) for row in seasons]
        table.add_row(name, seasons[0]["kind"], *(cell for own in cells for cell in own[: len(names)]))
    return table


def print_methods(rows_of: RowsOf, folder: Path) -> None:
    rows = list(rows_of(METHODS))
    by_season = {season: [row for row in rows if row["season"] == season] for season in SEASONS}
    print_tables(
        (_methods_in_season(season, own) for season, own in by_season.items() if own),
        *([] if rows else ["There is nothing to compare: the case needs study_load and units."]),
        f"{STANDARD_ERROR} Every subject, and why a value is {UNDEFINED}: {folder / 'methods.csv'}",
    )


def _methods_in_season(season: str, rows: list[ResultRow]) -> Table:
    units = sorted((row for row in rows if row["kind"] == "unit"), key=lambda row: -row["icap_mw"])
    against = "perfect capacity" if rows[0]["reference"] is None else rows[0]["reference"]
    title = f"{season.title()}, in MW of {against}"
    title += f", with the largest {MOST_UNITS_LISTED} of {len(units)} units" if len(units) > MOST_UNITS_LISTED else ""
    table = new_table(title, ["Kind", "Subject"], ["ICAP", "UCAP", "Average ELCC", "Marginal ELCC", "MRIC"])
    for row in (*units[:MOST_UNITS_LISTED], *(row for row in rows if row["kind"] in ("class", "group"))):
        nameplate = (with_error(row[name], None, 1) for name in ("icap_mw", "ucap_mw"))
        figures = (with_error(row[f"{name}_mw"], row[f"{name}_se_mw"], 1) for name in METHOD_NAMES)
        table.add_row(row["kind"], row["subject_id"], *nameplate, *figures)
        if row["kind"] == "group":
            sums = (with_error(row[f"summed_{name}_mw"], None, 1) for name in METHOD_NAMES)
            table.add_row("", "its members, summed", "", "", *sums)
    return table


def print_zones(rows_of: RowsOf, folder: Path) -> None:
    binding, lines = _binding(rows_of), []
    if not any(rows_of(NETWORK_ADEQUACY)):
        lines.append("The case has no study_load, so there is nothing to simulate.")
    elif not any(rows_of(INTERFACE_USE)):
        lines.append("The case has no interfaces, so each zone stands alone.")
    elif not binding.row_count:
        lines.append("No interface binds in any simulated short hour.")
    sizes: dict[str, Figure] = {"Peak MW": ("peak_load_mw", 1), "Perfect MW added": ("perfect_capacity_mw", 1)}
    zones = rows_table("By zone, a year", rows_of(ZONAL_ADEQUACY), BY_ZONE, INDICES | sizes)
    lines += [*dict.fromkeys(_zonal_notes(rows_of)), STANDARD_ERROR]
    _print((_whole_system(rows_of), zones, binding, _capacity_zones(rows_of)), lines, folder)


def _whole_system(rows_of: RowsOf) -> Table:
    one_bus = {row["season"]: row for row in rows_of(ADEQUACY)}
    rows = []
    for row in rows_of(NETWORK_ADEQUACY):
        rows += [one_bus[row["season"]] | {"model": "one bus"}, row | {"model": "with limits"}]
    return rows_table("The whole system, a year", rows, {"Season": "season", "Model": "model"}, INDICES)


def _binding(rows_of: RowsOf) -> Table:
    figures: dict[str, Figure] = {
        "Limit MW": ("limit_mw", 1),
        "Hours a year": ("binding_hours", 4, "binding_se"),
        "Share of short hours": ("binding_share", 3, "binding_share_se"),
    }
    rows = (row for row in rows_of(INTERFACE_USE) if row["binding_hours"])
    return rows_table("Interfaces that bind", rows, {"Season": "season", "From": "from_zone", "To": "to_zone"}, figures)


def _capacity_zones(rows_of: RowsOf) -> Table:
    figures = ["MRIC MW", "Import MW", "Export MW", "Extra MRI hours", "Imports bind at", "Exports bind at"]
    table = new_table("Capacity zones", ["Season", "Name"], figures)
    curves = defaultdict(list)
    for point in rows_of(ZONE_SHIFTS):
        curves[point["season"], point["capacity_zone"]].append(point)
    mri_hours = {row["season"]: row["mri_perfect_hours"] for row in rows_of(ADEQUACY)}
    for row in rows_of(CAPACITY_ZONE_SUPPLY):
        cells = [with_error(row[name], None, 1) for name in ("mric_mw", "import_limit_mw", "export_limit_mw")]
        if curve := curves[row["season"], row["capacity_zone"]]:
            base = min(curve, key=lambda point: abs(point["scale"] - 1))
            cells.append(with_error(base["extra_mri_hours"], base["extra_mri_se"]))
            cells += [_mric_at(curve, sign * mri_hours[row["season"]] / 10) for sign in (1, -1)]
        else:
            cells += [UNDEFINED] * 3
        table.add_row(row["season"], row["capacity_zone"], *cells)
    table.caption = "A limit binds at the zone's MRIC where its extra MRI is a tenth of the system's MRI."
    table.caption_justify = "left"
    return table


def _mric_at(curve: list[ResultRow], extra_hours: float) -> str:
    """Returns the zone's MRIC at which its curve has these extra MRI hours, or says which way the curve misses."""
    extras, mrics_mw = ([point[name] for point in curve[::-1]] for name in ("extra_mri_hours", "mric_mw"))
    if extras[0] <= extra_hours <= extras[-1]:
        return f"{np.interp(extra_hours, extras, mrics_mw):,.0f}"
    return "always" if (extra_hours < extras[0]) == (extra_hours > 0) else "never"


def _zonal_notes(rows_of: RowsOf) -> Iterator[str]:
    for table in (NETWORK_ADEQUACY, ZONAL_ADEQUACY, INTERFACE_USE, CAPACITY_ZONE_SUPPLY):
        subjects = defaultdict(list)
        for row in rows_of(table):
            for note in _own_notes(row):
                subjects[note].append(" to ".join(row[key.name] for key in table.keys[1:]))
        for note, names in subjects.items():
            yield f"{note} ({', '.join(dict.fromkeys(names))})" if any(names) else note


def print_sweep(comparison: Sweep, out: Path) -> None:
    credits: dict[tuple[str, str], list[ResultRow]] = defaultdict(list)
    for row in comparison.rows(SWEEP_ACCREDITATION):
        credits[row["scenario"], row["season"]].append(row)
    names = list(comparison.summaries)
    adequacy = sorted(comparison.rows(SWEEP_ADEQUACY), key=lambda row: names.index(row["scenario"]))
    for season in SEASONS:
        rows = [row for row in adequacy if row["season"] == season]
        by_scenario = {row["scenario"]: credits[row["scenario"], season] for row in rows}
        print_tables((_scenarios(season, rows, by_scenario), _movers(season, by_scenario)))
    print_tables(
        [],
        f"{STANDARD_ERROR} Changes are from {BASE}, the case as it stands, on mostly the same draws.",
        *estimate_lines(adequacy),
        PROPOSAL,
        f"Result tables of {len(names)} scenarios, and the tables across them, are in {out}",
    )


def _calibration_change(row: ResultRow, adequacy: list[ResultRow], figures: Mapping[str, Figure]) -> str:
    """Returns how far the last of the figures, which is calibration's, lies from the base scenario's."""
    if figures.keys().isdisjoint(LOAD_SCALE):
        return signed(row["perfect_capacity_change_mw"], None, 1)
    base = next((each["load_scale"] for each in adequacy if each["scenario"] == BASE), None)
    return signed(base and row["load_scale"] - base, None, 4)


def _scenarios(season: str, adequacy: list[ResultRow], credits: Mapping[str, list[ResultRow]]) -> Table:
    figures = LOLE | EUE | _calibration(adequacy)
    table = new_table(f"{season.title()} by scenario", ["Scenario"], [*figures, "Change", "Total MRIC MW", "Change"])
    known = {name: [row["mric_mw"] for row in rows if row["mric_mw"] is not None] for name, rows in credits.items()}
    totals_mw = {name: sum(values) for name, values in known.items() if values}
    for row in adequacy:
        name = row["scenario"]
        change_mw = totals_mw[name] - totals_mw[BASE] if {name, BASE} <= totals_mw.keys() else None
        table.add_row(
            name,
            *(figure_of(row, figure) for figure in figures.values()),
            "" if name == BASE else _calibration_change(row, adequacy, figures),
            with_error(totals_mw.get(name), None, 1),
            "" if name == BASE else signed(change_mw, None, 1),
        )
    return table


def _movers(season: str, credits: Mapping[str, list[ResultRow]]) -> Table:
    table = new_table(f"{season.title()}'s largest changes in MRIC", ["Scenario", "Resource"], ["MRIC MW", "Change"])
    for name, rows in credits.items():
        moves = sorted(_moves(credits.get(BASE, []), rows), key=lambda move: -move[0])
        for position, (_, cells) in enumerate(moves[:MOST_MOVERS]):
            table.add_row("" if position else name, *cells)
    return table


def _moves(base: list[ResultRow], rows: list[ResultRow]) -> Iterator[tuple[float, tuple[str, str, str]]]:
    """Yields how far each resource moved, and its line. One that came or went moved by all that it has."""
    gone = {row["resource_id"]: row["mric_mw"] for row in base}
    for row in rows:
        name, mric = row["resource_id"], mw_with_error(row["mric_mw"], row["mric_se_mw"])
        if name not in gone:
            yield row["mric_mw"] or 0, (name, mric, "new")
        elif change_mw := row["mric_change_mw"]:
            yield abs(change_mw), (name, mric, signed(change_mw, row["mric_change_se_mw"]))
        gone.pop(name, None)
    for name, mric_mw in gone.items():
        yield mric_mw or 0, (name, UNDEFINED, "removed")


def _largest(title: str, rows: Sequence[ResultRow], column: str) -> tuple[str, list[ResultRow]]:
    if len(rows) > MOST_LISTED:
        title = f"{title}: the largest {MOST_LISTED} of {len(rows):,}"
    return title, sorted(rows, key=lambda row: -(row[column] or 0))[:MOST_LISTED]


def _system_first(rows: Iterable[ResultRow]) -> list[ResultRow]:
    return sorted(rows, key=lambda row: (row["season"], row["zone"] != SYSTEM_ZONE))


def _notes(rows: Iterable[ResultRow]) -> list[str]:
    """Returns each note once, with the season if it is not about both."""
    seasons: dict[str, set[str]] = {}
    for row in rows:
        for note in _own_notes(row):
            about = "" if row["zone"] == SYSTEM_ZONE or note in seasons else f"{row['zone']}: "
            seasons.setdefault(about + note, set()).add(row["season"])
    return [f"Note{f' ({min(some)})' if len(some) < len(SEASONS) else ''}: {note}" for note, some in seasons.items()]


def print_curves(rows_of: RowsOf, folder: Path) -> None:
    requirements, points = _system_first(rows_of(REQUIREMENTS)), _system_first(rows_of(DEMAND_CURVES))
    if not requirements:
        _print([], ["The case has no study_load, so it has no demand curve."], folder)
        return
    quantities: dict[str, Figure] = {
        "Native MW": ("requirement_mw", 1),
        "MRIC MW": ("requirement_mric_mw", 1),
        "rMRI": ("rmri", 4),
        "Passive MRIC MW": ("passive_mric_mw", 1),
        "Native price": ("price", 2),
        "MRIC price": ("mric_price", 2),
    }
    money: dict[str, Figure] = {
        "VOLL $/MWh": ("voll", 0),
        "Net CONE": ("net_cone", 2),
        "Starting price": ("starting_price", 2),
        "Native area $/month": ("area", 0),
        "MRIC area $/month": ("mric_area", 0),
    }
    relief: dict[str, Figure] = {"Tie benefits MW": ("tie_benefits_mw", 1), "OP-4 relief MW": ("op4_relief_mw", 1)}
    relieved = [row for row in requirements if row["tie_benefits_mw"] or row["op4_relief_mw"]]
    non_firm: dict[str, Figure] = {"MRIC MW": ("mric_mw", 1), "Added to the MRIC price": ("mric_price", 2)}
    fuels = groupby(rows_of(FUEL_CURVES), lambda row: f"Non-firm {row['fuel']} in {row['season']}")
    priced = [row for row in requirements if row["zone"] == SYSTEM_ZONE and row["voll"]]
    tables = [
        *(_curve(*key, list(rows)) for key, rows in groupby(points, lambda row: (row["season"], row["zone"]))),
        *(rows_table(title, rows, {}, non_firm) for title, rows in fuels),
        rows_table("Requirement", requirements, BY_ZONE, quantities),
        rows_table("Taken off the requirement", relieved, {"Season": "season"}, relief),
        rows_table("The system's prices", priced, {"Season": "season"}, money),
    ]
    _print(tables, [*_notes(requirements), f"Prices are in $/MW-month. {STANDARD_ERROR}"], folder)


def _curve(season: str, zone: str, rows: list[ResultRow]) -> Table:
    figures: dict[str, Figure] = {
        "Native MW": ("native_mw", 1),
        "MRI hours": ("mri_hours", 4, "mri_se"),
        "Native price": ("price", 2),
        "MRIC MW": ("mric_mw", 1),
        "MRIC price": ("mric_price", 2),
    }
    if zone == SYSTEM_ZONE:
        return rows_table(f"The system in {season}", rows, {}, figures | {"LOLE days": ("lole_days", 4)})
    shown = [rows[round(at * (len(rows) - 1) / (ZONE_POINTS - 1))] for at in range(ZONE_POINTS)]
    shown = [row for row in rows if row in shown or row["scale"] == 1]
    title = f"{zone} in {season}, added to the price around it ({len(shown)} of {len(rows)} points)"
    return rows_table(title, shown if any(row["mri_hours"] for row in rows) else [], {}, figures)


def print_auction(rows_of: RowsOf, folder: Path) -> None:
    zones, awards = _system_first(rows_of(AUCTION_PRICES)), list(rows_of(AUCTION_AWARDS))
    sold: dict[str, Figure] = {
        "Offered MW": ("offered_mw", 1),
        "Awarded MW": ("awarded_mw", 1),
        "As MRIC MW": ("awarded_mric_mw", 1),
    }
    paid: dict[str, Figure] = {"MRIC price": ("mric_price", 2), "$ a month": ("monthly_payment", 2)}
    required: dict[str, Figure] = {"Required MRIC MW": ("requirement_mric_mw", 1)}
    discounted: dict[str, Figure] = {"MRIC price": ("mric_price", 2), "Discount": ("discount", 2)}
    parts: dict[str, Figure] = {
        "Firm MRIC MW": ("firm_mric_mw", 1),
        "Firm price": ("mric_price", 2),
        "Non-firm MRIC MW": ("non_firm_mric_mw", 1),
        "Non-firm price": ("non_firm_mric_price", 2),
    }
    by_fuel = {"Season": "season", "Fuel": "fuel", "Zone": "zone"}
    tables = [
        rows_table("Auction", zones, BY_ZONE, sold | required | paid),
        rows_table("Non-firm fuel", _system_first(rows_of(FUEL_PRICES)), by_fuel, sold | discounted),
    ]
    for season in SEASONS:
        rows = [row for row in awards if row["season"] == season]
        labels = {"Resource": "resource_id", "Zone": "zone"}
        tables.append(rows_table(*_largest(f"Awards in {season}", rows, "awarded_mric_mw"), labels, sold | paid))
        burning = _largest(f"Awards with a limited fuel in {season}", [r for r in rows if r["fuel"]], "awarded_mric_mw")
        tables.append(rows_table(*burning, {"Resource": "resource_id", "Fuel": "fuel"}, parts))
    lines = _notes(zones)
    if takers := {row["resource_id"] for row in awards if "price_taker" in (row["notes"] or "")}:
        lines.append(f"Resources without a row in capacity_offers for a season take any price: {len(takers):,}.")
    if awards:
        lines.append(f"Prices are in $/MW-month. The reference for MRIC is {awards[0]['reference']}.")
    _print(tables, lines, folder)


def print_deliverability(rows_of: RowsOf, folder: Path) -> None:
    rows = list(rows_of(DELIVERABILITY))
    at_nameplate = {(row["season"], row["unit_id"]): row["mric_mw"] for row in rows_of(CIR_SCHEDULE)}
    capped = [
        row | {"gain_mw": full_mw - row["mric_mw"]}
        for row in rows
        if (full_mw := at_nameplate.get((row["season"], row["unit_id"]))) is not None
    ]
    afternoons = [row for row in rows if row["kind"] == "intermittent" and row["season"] == SUMMER]
    stores = [row for row in rows if row["aucap_mw"] is not None]
    labels = {"Unit": "unit_id", "Season": "season"}
    unit: dict[str, Figure] = {"Nameplate MW": ("capacity_mw", 1), "CIR MW": ("cir_mw", 1), "MRIC MW": ("mric_mw", 2)}
    more_cir: dict[str, Figure] = {
        "Next MW of CIR earns": ("mric_per_cir_mw", 3, "mric_per_cir_se"),
        "CIR at nameplate earns": ("gain_mw", 2),
    }
    rule: dict[str, Figure] = {
        "UCAP MW": ("ucap_368_mw", 2),
        "Eligible CIR MW": ("eligible_cir_mw", 2),
        "Alternative CIR MW": ("alternative_cir_mw", 2),
    }
    aucap: dict[str, Figure] = {"Class rating": ("class_rating", 3), "EFORd": ("eford", 3), "AUCAP MW": ("aucap_mw", 2)}
    tables = [
        rows_table(*_largest("Units with a CIR below nameplate", capped, "gain_mw"), labels, unit | more_cir),
        rows_table(*_largest("The 368-hour rule", afternoons, "capacity_mw"), {"Unit": "unit_id"}, unit | rule),
        rows_table(*_largest("Storage", stores, "capacity_mw"), labels, unit | aucap),
    ]
    lines = ["More CIR earns MW of MRIC, against the present MRI hours. cir_schedule.csv has every step."]
    if not capped:
        lines = ["No unit with an MRIC has a cir_mw below its nameplate, so more CIR would earn nothing."]
    _print(tables, lines, folder)

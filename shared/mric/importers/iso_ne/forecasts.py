"""This module imports the forecasts of ISO New England's CELT report, whose sheets are laid out for print."""

import re
from collections.abc import Iterator
from itertools import islice, pairwise

import numpy as np

from mric.common.calendar import SUMMER, WINTER
from mric.common.faults import BadInput, Fault
from mric.files.grids import Sheet
from mric.importers.file_import import FileImport, ImportOptions, NotForACase
from mric.importers.iso_ne.capacity import read_celt
from mric.importers.published import PublishedFile, PublishedTable
from mric.tables.forecast import Forecast

MOST_ROWS = 150  # of a sheet of forecasts, with its notes
LEAST_FIGURE = 100  # in MW or GWh

_YEAR = re.compile(r"(20[0-9]{2})(?:[.,]0+| ?([^\w.,]) ?(?:20)?[0-9]{2})?")
_PEAK_LINES = {
    r"1\.1 gross": "gross_peak_mw",
    r"1\.2 net": "peak_before_efficiency_mw",
    r"1\.2\.1 energy efficiency": "efficiency_mw",
    r"1\.3 net": "peak_mw",
}
# Each sheet of rooftop solar is known by its title, and has one line of the region's total.
_PV_LINES = {
    "nameplate rating": ("cumulative$", "btm_pv_mw"),
    "peak load reduction": ("total cumulative$", "btm_pv_at_peak_mw"),
    r"annual energy \(gwh\)": (".*regional total$", "btm_pv_gwh"),
}
_EXCEEDED = {0.5: "peak_before_efficiency_mw", 0.1: "90_10_peak_before_efficiency_mw"}

Figure = tuple[int, str, str, str]  # its row's number, its quantity, its year and its cell


def read_celt_forecasts(source: PublishedFile, options: ImportOptions) -> FileImport | None:
    """Reads sections 1.1, 1.2, 1.6 and 3.1 to 3.3 as `forecasts`, with the generator list if the file has it too."""
    found = [(sheet, figures) for sheet in source.sheets if (figures := _figures(sheet))]
    if not found:
        if "capacity commitment period" in (start := source.start_text[:2000].lower()) and "summer cso" in start:
            advice = "Import the auction's obligations by resource"
            raise NotForACase("is a CELT report's summary of obligations by zone, which no table takes", advice)
        return None
    imported = read_celt(source, options) or FileImport(source.name, "ISO New England CELT forecast")
    imported.assume("The figures go in forecasts. To move a study's load to them, set year under [forecast].")
    for sheet, figures in found:
        grid = source.use(PublishedTable(sheet, ["quantity", "value"], ((at, [q, cell]) for at, q, _, cell in figures)))
        values = grid.amounts("value")
        is_small = (values > 0) & (values < LEAST_FIGURE)
        grid.refuse("value", is_small, "is too small for the region; save the sheet without separators of thousands")
        for (_, quantity, year, _), value in zip(figures, values.tolist(), strict=True):
            imported.add_row(Forecast, {"quantity": quantity, "year": int(year), "value": value})
            if "90_10" in quantity:
                imported.assume("Of its distribution, the 50/50 and 90/10 peaks are kept. Weather years give the rest.")
    return imported


def _figures(sheet: Sheet) -> list[Figure]:
    rows = [[" ".join(cell.lower().split()) for cell in row] for row in islice(sheet.rows(), MOST_ROWS)]
    text = "\n".join(" ".join(filter(None, row)) for row in rows)
    if "probability of forecast being exceeded" in text:
        return list(_distribution(rows))
    if "forecast and capabilities" in text:
        return list(_peaks(rows))
    titled = (line for title, line in _PV_LINES.items() if re.search(title, text) and "behind-the-meter pv" in text)
    if line := next(titled, None):
        starts = (at for at, row in enumerate(rows) if "behind-the-meter pv" in " ".join(row) and _years(rows[:at]))
        return list(_line(rows, *line, next(starts, len(rows))))
    return []


def _years(rows: list[list[str]]) -> dict[int, re.Match[str]]:
    """Returns the years of the first row that has several, by their places in it."""
    found = ({at: year for at, cell in enumerate(row) if (year := _YEAR.fullmatch(cell))} for row in rows)
    return next((years for years in found if len(years) > 2), {})


def _line(rows: list[list[str]], label: str, quantity: str, first: int = 0) -> Iterator[Figure]:
    """Yields the figures of the first line that has this label, from a row on."""
    years = _years(rows)
    if unread := [at for before, at in pairwise(years) if at - before == int(years[at][1]) - int(years[before][1]) > 1]:
        raise BadInput(Fault(f"is a CELT forecast, and the header before {years[unread[0]][1]} is no year; mend it"))
    for number, row in enumerate(rows[first:] if years else [], first + 1):
        if re.match(label, " ".join(filter(None, row[: min(years)]))):
            yield from ((number, quantity, year[1], "".join(row[at : at + 1])) for at, year in years.items())
            return


def _peaks(rows: list[list[str]]) -> Iterator[Figure]:
    season = WINTER if any(year[2] for year in _years(rows).values()) else SUMMER
    for label, name in _PEAK_LINES.items():
        yield from _line(rows, label, f"{season}_{name}")


def _distribution(rows: list[list[str]]) -> Iterator[Figure]:
    places: dict[int, str] = {}
    for number, row in enumerate(rows, 1):
        if "being exceeded" in " ".join(row):
            chances = {at: _chance(cell) for at, cell in enumerate(row)}
            places = {at: name for p, name in _EXCEEDED.items() for at in chances if np.isclose(chances[at], p)}
        elif places and (year := next(filter(None, map(_YEAR.fullmatch, row[:2])), None)):
            season = WINTER if year[2] else SUMMER
            yield from ((number, f"{season}_{name}", year[1], "".join(row[at : at + 1])) for at, name in places.items())


def _chance(cell: str) -> float:
    found = re.fullmatch(r"([0-9]*[.,]?[0-9]+) ?(%?)", cell)
    return float(found[1].replace(",", ".")) / (100 if found[2] else 1) if found else np.nan

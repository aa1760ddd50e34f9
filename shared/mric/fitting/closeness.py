"""Simulates the built-in New England, and rewrites the table of a page that sets its results beside the ISO's."""

import argparse
import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from mric.common import clock
from mric.common.arrays import group_starts
from mric.common.calendar import SEASONS, SUMMER, WINTER, SeasonYear
from mric.fitting import impact_analysis as iso
from mric.fitting.tuning import TUNED_OUTAGES, Outcome, simulated
from mric.reference.statistics import Statistics, shipped_statistics
from mric.reference.system import ReferenceSystem

SAMPLES = 10_000
HEADER = "| Figure | Summer | The ISO's | Winter | The ISO's | Used in fitting |"
USED = {
    **dict.fromkeys(TUNED_OUTAGES, "Yes, for its outage rates"),
    iso.ACTIVE_DEMAND: "Yes, for the level of the class shapes",
    iso.WIND: "Summer's, for its output",
    iso.TANKS: "Yes, to give it a turbine's outage rates",
    iso.HYBRID: "Yes, to choose its parts",
    iso.STORAGE: "Yes, to choose its hours",
}


def days_above_forecast(system: ReferenceSystem, name: str) -> float:
    season, days = system.statistics.seasons[name], []
    for chosen in season.years:
        hours = SeasonYear(name, chosen.year).hours
        peaks_mw = np.maximum.reduceat(system.study_load.at(hours), group_starts(clock.local_days(hours)))
        days.append((peaks_mw > season.peak_forecast_mw).sum())
    return float(np.average(days, weights=[chosen.weight for chosen in season.years]))


def table_lines(statistics: Statistics, found: Outcome) -> Iterator[str]:
    def line(figure: str, ours: dict[str, float], theirs: dict[str, float], form: str, used: str = "No") -> str:
        cells = (format(each[season], form) if season in each else "" for season in SEASONS for each in (ours, theirs))
        return f"| {' | '.join([figure, *cells, used])} |"

    def adequacy(column: str) -> dict[str, float]:
        return {season: found.adequacy[season][column] for season in SEASONS}

    def over_summer(by_season: dict[str, float]) -> dict[str, float]:
        return {WINTER: by_season[WINTER] / by_season[SUMMER]}

    yield from (HEADER, "|---|--:|--:|--:|--:|---|")
    for of in iso.CLASSES:
        ours, theirs = (
            {name: found.rmri[of.name, name] for name in SEASONS},
            {name: of.rmri(name) for name in SEASONS},
        )
        yield line(f"rMRI of {of.name}", ours, theirs, ".3f", USED.get(of, "No"))
    system, scales = ReferenceSystem(statistics), adequacy("load_scale")
    requirements_mw = {
        name: sum(of.mcap_mw(name) * found.rmri[of.name, name] for of in iso.CLASSES) / scales[name] for name in SEASONS
    }
    days = {name: days_above_forecast(system, name) for name in SEASONS}
    yield line("Short hours a year", adequacy("lolh_hours"), {WINTER: iso.WINTER_LOLH_HOURS}, ".3f")
    yield line(
        "Unserved energy, MWh a year",
        adequacy("eue_mwh"),
        {WINTER: iso.WINTER_EUE_MWH},
        ".0f",
        "Yes, to cut off the rarest years",
    )
    yield line("Load at the criterion, over the forecast", scales, iso.LOAD_SCALE, ".3f", "Yes, for the tie benefits")
    yield line("MRIC over that multiple (Net ICR), MW", requirements_mw, iso.REQUIREMENT_MRIC_MW, ",.0f", "Follows")
    yield line("rMRI of a 1,000-hour store", adequacy("long_store_rmri"), iso.LONG_STORE_RMRI, ".2f")
    ratios = over_summer(adequacy("mri_perfect_hours")), over_summer(iso.PRICE_AT_REQUIREMENT)
    yield line("MRI hours, and so price, over summer's", *ratios, ".2f")
    yield line("Days above the 50/50 peak", days, {WINTER: iso.WINTER_DAYS_ABOVE_FORECAST}, ".1f")


if __name__ == "__main__":
    parser = argparse.ArgumentParser("python -m mric.fitting.closeness", description=__doc__)
    parser.add_argument("page", type=Path, help="docs/method/new-england.md")
    page = parser.parse_args().page
    table = "\n".join(table_lines(shipped_statistics(), simulated(shipped_statistics(), SAMPLES))) + "\n"
    text = re.sub(re.escape(HEADER) + r"\n(\|.*\n)*", table, page.read_text(encoding="utf-8"))
    page.write_text(text, encoding="utf-8")
    print(table)

"""This module writes the built-in New England as an ordinary case."""

from collections.abc import Iterator
from pathlib import Path

from mric.common import clock
from mric.common.calendar import SEASONS, look_back
from mric.files.series import Series
from mric.reference.system import ReferenceSystem, new_england
from mric.synthetic.weather import AS_OF
from mric.synthetic.writer import Block, TableWriter, hourly, replacing
from mric.tables.accreditation import PROFILES, STUDY_LOAD
from mric.tables.passive import BTM_PV, END_USE_LOAD, WEATHER
from mric.tables.registry import SYSTEM_LOAD
from mric.tables.schema import SYSTEM_ZONE

PAST_YEARS = 10

_README = """\
# The built-in New England of 2028/29

    mric accredit PATH_TO_THIS_FOLDER

This is what `system = "new-england"` lends to a case, written out so that it can be read and changed.

**It is synthetic, and its results are estimates.** It was generated from statistics fitted to public data of ISO New
England, the EIA and NREL, for the classes of the ISO's impact analysis. No row describes a real plant. The weather
years are dated from 2051 so that none is taken for a real one. `system_load` has the dates and peaks of the region's
days of highest load up to April 2026, and nothing else in it is real.

Add your own tables beside these. While `units` has `new-england.active_demand`, which stands for all the region's
active demand, your ADCRs are taken to be part of that unit. The load and `btm_pv` have the one zone `system`.

The manual's page "The built-in New England" gives the method, and sets the results beside the ISO's.
"""


def _study_toml(system: ReferenceSystem) -> str:
    sections = (
        f"\n[{name}]\npeak_forecast_mw = {season.peak_forecast_mw:g}\n"
        f"tie_benefits_mw = {season.tie_benefits_mw:g}\nop4_relief_mw = {season.op4_relief_mw:g}\n"
        for name, season in system.statistics.seasons.items()
    )
    return f'# Synthetic: see README.md.\nas_of = {AS_OF}\ncalibrate_by = "load"\n{"".join(sections)}'


def _block(series: Series, **ids: str) -> Block:
    return hourly(series.times, **ids, **{series.table.values[0].name: series.values})


def _end_use_blocks(system: ReferenceSystem) -> Iterator[Block]:
    for (sector, end_use), load in system.end_use_loads.items():
        on_the_hour = slice(None, None, clock.SLOTS_PER_HOUR)
        hours = load.times[on_the_hour] // clock.SLOTS_PER_HOUR
        yield hourly(hours, sector=sector, end_use=end_use, minutes=60, mw=load.values[on_the_hour])


def write_new_england_case(folder: Path | str) -> None:
    """Writes the same files every time. The folder must be new, empty, or hold an unedited generated case."""
    system = new_england()
    past = [year for season in SEASONS for year in look_back(season, AS_OF, PAST_YEARS)]
    with replacing(Path(folder)) as new:
        writer = TableWriter(new, parquet=False)
        writer.rows(system.units())
        writer.rows(system.weather_years)
        writer.rows(system.class_shapes)
        writer.series(STUDY_LOAD, [_block(system.study_load)])
        profiles = (_block(system.profile(name, system.years), profile_id=name) for name in system.profile_ids)
        writer.series(PROFILES, profiles)
        writer.series(BTM_PV, [_block(system.btm_pv(system.years), zone=SYSTEM_ZONE)])
        writer.series(WEATHER, [_block(system.dry_bulb)])
        writer.series(END_USE_LOAD, _end_use_blocks(system))
        writer.series(SYSTEM_LOAD, [_block(system.system_load(past))])
        writer.text("study.toml", _study_toml(system))
        writer.text("README.md", _README)

"""These are the ideas that advice tries for passive resources and for units."""

from collections.abc import Iterator

import numpy as np

from mric.adequacy.fleet import STORE_KINDS
from mric.common import clock
from mric.common.arrays import look_up
from mric.common.calendar import SEASONS, WINTER, delivery_season
from mric.common.faults import counted
from mric.explain.ideas import ComingSeason, Idea
from mric.explain.model import MRI_PAPER, PASSIVE_MEMO, mw
from mric.files.records import Record
from mric.passive import dg, ee
from mric.passive.steps import dg_outputs, holdings
from mric.registry.hour_steps import dg_hours, study_look_back, system_load
from mric.registry.membership import sector_and_end_use
from mric.registry.read_steps import dg_validated
from mric.scenarios.action_rows import new_ids
from mric.scenarios.edits import row_record
from mric.tables.accreditation import PlannedOutage, Unit
from mric.tables.registry import METER_READS, DgAsset, EeMeasure
from mric.tables.schema import rounded

ADDED_SHARE = 0.1  # of the resource's DRV, in a new measure
MOST_ASSETS_TRIED = 5


def passive_ideas(season: ComingSeason) -> Iterator[Idea]:
    yield from _measure_ideas(season)
    yield from _idle_assets(season)
    # Neither the sun nor a battery can keep it up. An asset without a read in the top hours has no DCap to raise.
    assets = [
        (shown.dcap_mw - shown.mcap_mw, asset.asset_id, shown.mcap_mw)
        for asset, output in dg_outputs(season.next_year, "resource_id", season.resource_id).items()
        if asset.technology not in (dg.PV, "storage") and (shown := output.by_season[season.name]).dcap_mw is not None
    ]
    for lacking_mw, asset_id, mcap_mw in sorted(assets)[:MOST_ASSETS_TRIED]:
        if lacking_mw < 0:
            yield _running_in_top_hours(season, asset_id, mcap_mw)


def _idle_assets(season: ComingSeason) -> Iterator[Idea]:
    """Yields each asset that has shown no output, though it was in the resource before the look-back's last season."""
    began = study_look_back(season.context, season.name)[-1].first_day
    text = (
        f"Its meter shows no output in {season.name}, so it earns nothing, and nothing tells what mending would gain."
    )
    for asset, output in dg_outputs(season.context, "resource_id", season.resource_id).items():
        if asset.first_day <= began and not output.by_season[season.name].mcap_mw:
            title, source = f"Mend {asset.asset_id}, which delivers nothing", f"{PASSIVE_MEMO}, section 4.4"
            yield Idea("mend_site", asset.asset_id, title, text, source, {}, is_of_idle_site=True)


def _measure_ideas(season: ComingSeason) -> Iterator[Idea]:
    context, name, as_of = season.next_year, season.resource_id, season.next_year.study().as_of
    measures, delivery = context.rows(EeMeasure, "resource_id", name), delivery_season(season.name, as_of)
    source, table = f"{PASSIVE_MEMO}, sections 4.4 and 5.1", EeMeasure.table.name

    ending = [each for each in measures if ee.status(each, season.name, as_of) == ee.EXPIRED]
    ending = [each for each in ending if ee.last_day(each) >= season.today]
    text = (
        f"{counted(len(ending), 'measure')}, with a DRV of {mw(sum(each.drv_mw(season.name) for each in ending))}, "
        f"will run out before {delivery.first_day}. This is the gain if each is replaced as it does."
    )
    records = [row_record(each, last_day=delivery.last_day.isoformat()) for each in ending]
    yield Idea("renew_measures", name, "Replace the measures that run out", text, source, {table: records})

    pending = [each for each in measures if ee.status(each, season.name, as_of) == ee.NOT_INSTALLED]
    text = f"{counted(len(pending), 'measure')} will not be in by {as_of}. This is the gain if each is."
    records = [row_record(each, first_day=as_of.isoformat()) for each in pending]
    yield Idea("install_sooner", name, f"Install the planned measures by {as_of}", text, source, {table: records})

    drv_mw = context.value(holdings, name)[season.name].drv_mw
    earned = {part: (season.components[part]["mric_mw"] or 0) / size_mw for part, size_mw in drv_mw.items() if size_mw}
    if earned:
        best, added_mw = max(earned, key=lambda part: earned[part]), rounded(ADDED_SHARE * sum(drv_mw.values()))
        sector, end_use = sector_and_end_use(best)
        unused_id = next(each for each in new_ids(name) if not context.rows(EeMeasure, "measure_id", each))
        record: Record = {"measure_id": unused_id, "resource_id": name, "first_day": as_of.isoformat()}
        record |= {"sector": sector, "end_use": end_use}
        record |= {f"{each}_drv_mw": added_mw if each == season.name else 0.0 for each in SEASONS}
        text = (
            f"Of its classes this one earns the most, {earned[best]:.3f} MW for each MW of DRV. "
            f"This is the gain from adding {ADDED_SHARE:.0%} to the resource's DRV there by {as_of}."
        )
        title = f"Add {mw(added_mw)} of {sector} {end_use} measures"
        yield Idea("add_measure", best, title, text, f"{PASSIVE_MEMO}, section 6.2", {table: [record]})


def _running_in_top_hours(season: ComingSeason, name: str, mcap_mw: float) -> Idea:
    top = season.next_year.value(dg_hours, season.name).top
    output_mw = look_up(*dg_validated(season.next_year, name).reads.hourly(), top)
    is_open = season.is_ahead(top) & season.viewer.sees_in(DgAsset, name, top * clock.SLOTS_PER_HOUR)
    starts = clock.iso_times(top[is_open & ~(output_mw >= mcap_mw)] * clock.HOUR_SECONDS)
    records = [{"asset_id": name, "interval_start": start, "minutes": 60, "mw": rounded(mcap_mw)} for start in starts]
    least_mw = np.nanmin(system_load(season.next_year).at(top), initial=np.inf)
    when = f"is {least_mw:,.0f} MW or more" if np.isfinite(least_mw) else "is forecast to be highest"
    text = (
        f"Its DCap is its median in the season's {len(top):,} hours of highest load. Run as last year, it would be "
        f"below its MCap in {len(starts):,} of them. This is the gain if it can keep up its MCap in them all."
    )
    title = f"Run {name} at {mw(mcap_mw)} whenever system load {when}"
    source = f"{PASSIVE_MEMO}, section 6.3"
    return Idea("run_in_top_hours", name, title, text, source, {METER_READS.name: records}, reaches=[name])


def unit_ideas(season: ComingSeason, unit: Unit) -> Iterator[Idea]:
    name, source, capacity_mw = unit.unit_id, f"{MRI_PAPER}, section II.C", unit.season_capacity_mw(season.name)

    def idea(kind: str, title: str, text: str, **changed: float) -> Idea:
        return Idea(kind, name, title, text, source, {Unit.table.name: [row_record(unit, **changed)]})

    if unit.cir_mw is not None and unit.cir_mw < capacity_mw:
        text = f"Its CIR of {mw(unit.cir_mw)} caps its output in every hour."
        yield idea("raise_cir", f"Raise its CIR to {mw(capacity_mw)}", text, cir_mw=capacity_mw)
    if 0 < (rate := unit.season_outage_rate(season.name)) < 1:
        has_own = season.name == WINTER and unit.winter_forced_outage_rate is not None
        changed = {"winter_forced_outage_rate" if has_own else "forced_outage_rate": rate / 2}
        text = f"This is the gain at a forced outage rate of {rate / 2:.2%}, in place of {rate:.2%}."
        yield idea("halve_outages", "Halve its forced outages", text, **changed)
    if unit.kind in STORE_KINDS:
        energy_mwh = (unit.energy_mwh or 0.0) + capacity_mw
        text = f"With {energy_mwh:,.3f} MWh it would last an hour longer in a shortfall."
        yield idea("add_energy", "Add an hour of storage", text, energy_mwh=energy_mwh)
    for outage in season.context.rows(PlannedOutage, "unit_id", name):
        if outage.first_day < season.today and not outage.every_year:
            continue
        text = f"This is the gain if its outage from {outage.first_day} to {outage.last_day} missed every MRI hour."
        changes = {PlannedOutage.table.name: [row_record(outage, deleted=True)]}
        yield Idea("move_outage", name, f"Move the planned outage of {outage.first_day}", text, source, changes)

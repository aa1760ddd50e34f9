"""This module explains a passive resource's season, by the steps of the passive demand memo's section 3.1."""

import numpy as np

from mric.accreditation.steps import class_credit
from mric.common import clock
from mric.common.calendar import delivery_season
from mric.common.disclosure import is_open
from mric.common.faults import counted
from mric.common.notes import NEW_ASSET_DCAP
from mric.explain.model import ANOTHERS, PASSIVE_MEMO, Cell, ExplainedStep, evidence, mw
from mric.explain.season import Derivation, ResourceSeason, look_back_text
from mric.passive import dg, ee
from mric.passive.classes import ClassShape, DgHolding, Holdings
from mric.passive.steps import asset_holding, dg_outputs, dg_shape, ee_shape, holdings
from mric.registry.hour_steps import dg_hours
from mric.registry.membership import dg_class, ee_class
from mric.registry.read_steps import dg_validated
from mric.tables.registry import DgAsset, EeMeasure

MOST_LISTED_MEASURES = 500


class _Part:
    """A part is one class within the resource. `held` is what it has of a DG technology."""

    def __init__(self, season: ResourceSeason, name: str, shapes: dict[str, ClassShape], held: DgHolding | None = None):
        holder, shape = season.row["participant_id"], shapes[season.name]
        self.name, self.shape = name, shape.with_own.get(holder, shape)
        self.mcap_mw: float | None = season.components[name]["mcap_mw"]
        self.credit = season.context.value(class_credit, name)[season.name].of_participant(holder)
        self.is_open = is_open(self.credit.open_to, season.viewer.participant_id)
        self.class_rmri = self.credit.rmri.value if self.credit.rmri and self.is_open else None
        self.adjustment = dg.adjustment(held, self.credit) if held else dg.Adjustment()  # EE's changes nothing
        self.output_mw = np.zeros(len(season.hours))  # as its class gives it; NaN without a shape
        if self.mcap_mw != 0:
            self.output_mw = self.shape.at(season.hours) * (np.nan if self.mcap_mw is None else self.mcap_mw)


def passive_derivation(season: ResourceSeason) -> Derivation:
    context = season.context
    held = context.value(holdings, season.resource_id)[season.name]
    ee_parts = [_Part(season, name, context.value(ee_shape, name)) for name in held.drv_mw]
    dg_parts = [_Part(season, dg_class(name), context.value(dg_shape, name), own) for name, own in held.dg.items()]
    parts = [*ee_parts, *dg_parts]
    timed_mw = [(each.adjustment, season.mri_mean(each.output_mw)) for each in parts]
    levels_mw = {"shape": sum(mean_mw for _, mean_mw in timed_mw)}
    if dg_parts:
        levels_mw["performance"] = sum(mean_mw * adjustment.factor for adjustment, mean_mw in timed_mw)
        levels_mw["cap"] = sum(mean_mw * adjustment.capped_factor for adjustment, mean_mw in timed_mw)

    shaped_mw = [each.output_mw * each.adjustment.capped_factor for each in parts if not np.isnan(each.output_mw).all()]
    if is_hidden := not all(each.is_open for each in parts):
        levels_mw = {"class": levels_mw["cap"]}
    total_mw = np.sum(shaped_mw, axis=0) if shaped_mw and not is_hidden else np.full(len(season.hours), np.nan)

    measures = context.rows(EeMeasure, "resource_id", season.resource_id)
    steps = [_measures_step(season, measures, held)] if measures or not dg_parts else []
    steps += _ee_steps(season.row["kind"], held, ee_parts) if ee_parts else []
    steps += [_assets_step(season), *_dg_steps(season, dg_parts, is_hidden)] if dg_parts else []
    source = f"{PASSIVE_MEMO}, section 3.1, steps 6 and 7, and appendix F"
    return Derivation(steps, levels_mw, total_mw, source, is_hidden=is_hidden)


def _measures_step(season: ResourceSeason, measures: list[EeMeasure], held: Holdings) -> ExplainedStep:
    as_of = season.as_of
    largest = sorted(measures, key=lambda measure: -measure.drv_mw(season.name))[:MOST_LISTED_MEASURES]
    rows = [
        (
            each.measure_id,
            ee_class(each.sector, each.end_use),
            ee.status(each, season.name, as_of),
            each.drv_mw(season.name),
            each.first_day.isoformat(),
            None if each.last_day is None and each.life_years is None else ee.last_day(each).isoformat(),
        )
        for each in largest
    ]
    counting = sum(ee.counts(measure, season.name, as_of) for measure in measures)
    text = (
        f"A measure counts if it was installed by {as_of} and has not expired on "
        f"{delivery_season(season.name, as_of).first_day}. That leaves {counting:,} of its "
        f"{counted(len(measures), 'measure')}, with a demand reduction value (DRV) of {mw(sum(held.drv_mw.values()))}."
    )
    title = "Its measures" if len(largest) == len(measures) else f"Its {len(largest)} largest measures"
    table = evidence("measures", title, "measure_id class status drv_mw first_day last_day", rows)
    return ExplainedStep("measures", "EE measures", text, f"{PASSIVE_MEMO}, sections 4.1 and 4.4", [table])


def _ee_steps(kind: str, held: Holdings, parts: list[_Part]) -> list[ExplainedStep]:
    def row(part: _Part) -> tuple[Cell, ...]:
        hours, shares = part.shape.hours, part.shape.shares
        peak_hour = None if shares is None else clock.iso_hour(int(hours[shares.argmax()]))
        return part.name, held.drv_mw[part.name], part.credit.max_ratios.get(kind), peak_hour, part.mcap_mw

    rows = map(row, parts)
    known_mw = [each.mcap_mw for each in parts if each.mcap_mw is not None]
    text = (
        f"DRV is the mean over {kind} hours. Each class's is multiplied by its load's seasonal maximum over "
        f"its mean in those hours. The sum is {mw(sum(known_mw) if len(known_mw) == len(parts) else None)}."
    )
    table = evidence("ee_mcap", "Each class, with the hour of its maximum", "class drv_mw max_ratio hour mcap_mw", rows)
    shape_text = (
        "Savings are taken to follow the class's end-use load, as a share of its maximum. Study hours without "
        "end_use_load take a regression on month, hour, day type and, where it matters, temperature."
    )
    return [
        ExplainedStep("ee_mcap", "MCap of EE", text, f"{PASSIVE_MEMO}, section 3.1.1, steps 2 and 5", [table]),
        _class_step("ee", parts, shape_text, "section 3.1.1, steps 1, 3 and 4, and appendix D"),
    ]


def _class_step(kind: str, parts: list[_Part], text: str, place: str) -> ExplainedStep:
    rows = [
        (p.name, float(p.shape.shares.mean()) if p.shape.shares is not None and p.is_open else None, p.class_rmri)
        for p in parts
    ]
    table = evidence(f"{kind}_classes", "Each class", "class mean_share rmri", rows)
    text += " A class's rMRI is its mean share in the MRI hours."
    title = f"Class profiles of {kind.upper()}"
    return ExplainedStep(table.name, title, text, f"{PASSIVE_MEMO}, {place}", [table])


def _assets_step(season: ResourceSeason) -> ExplainedStep:
    context, years = season.context, season.look_back
    assets = dg_outputs(context, "resource_id", season.resource_id)
    rows = [_asset_row(season, asset, output.by_season[season.name]) for asset, output in assets.items()]
    text = (
        f"It has {counted(len(assets), 'DG asset')}. Each one's MCap is its best hour of {look_back_text(years)}. Its "
        f"DCap is its median in the {len(context.value(dg_hours, season.name).top):,} hours of highest load of "
        f"{look_back_text(years[-1:])}. Without a read in them, DCap is filled in from its technology's ratio to MCap."
    )
    if context.value(dg_hours, season.name).region_pv and any(asset.technology == dg.PV for asset in assets):
        text += " For PV on the built-in system, only sunlit hours are ranked."
    columns = "asset_id technology mcap_mw hour dcap_mw top_hours_read dcap_filled_from"
    table = evidence("assets", "Each asset, with the hour that set its MCap", columns, rows)
    return ExplainedStep("dg_capability", "MCap and DCap of DG", text, f"{PASSIVE_MEMO}, sections 4.4 and 5.2", [table])


def _asset_row(season: ResourceSeason, asset: DgAsset, capability: dg.DgCapability) -> tuple[Cell, ...]:
    name, hour = asset.asset_id, None
    hours, output_mw = dg_validated(season.context, name).reads.hourly()
    if (at := dg.asset_mcap(clock.local_days(hours), output_mw, season.look_back, season.as_of).position) is not None:
        best = int(hours[at])
        hour = clock.iso_hour(best) if season.sees_hour(DgAsset, name, best) else ANOTHERS
    held = asset_holding(season.context, asset, season.name, capability)
    filled = f"the class {dg_class(asset.technology)}" if NEW_ASSET_DCAP in held.notes else None
    return name, asset.technology, held.mcap_mw, hour, held.dcap_mw, capability.dcap_hours, filled


def _dg_steps(season: ResourceSeason, parts: list[_Part], is_hidden: bool) -> list[ExplainedStep]:
    year = season.context.value(dg_hours, season.name).profile_year
    shape_text = f"A technology's profile is all its assets' output in {year} over their MCap. PV takes btm_pv instead."
    if is_hidden:
        shape_text += " Its figures are not shown where too few other participants make it up."
    if season.context.value(dg_hours, season.name).region_pv:
        shape_text += " An hour without a read is filled from the asset's other reads."
    rmri = {name: row["rmri"] for name, row in season.components.items()}
    class_ratios = {p.name: p.adjustment.class_ratio if p.is_open else None for p in parts}
    rows = [(p.name, p.class_rmri, p.adjustment.own_ratio, class_ratios[p.name], rmri[p.name]) for p in parts]
    text = "The class's rMRI is multiplied by DCap ÷ MCap, the resource's over the class's, and is capped at 1."
    if any(part.credit.region_ratio for part in parts):
        text += " PV's class ratio is the built-in region's, in the same hours of like days."
    table = evidence("dg_adjustment", "Each technology", "class class_rmri own_ratio class_ratio rmri", rows)
    return [
        _class_step("dg", parts, shape_text, "section 3.1.2, steps 1, 3 and 4, and section 3.1.3"),
        ExplainedStep("dg_adjustment", "Its own performance", text, f"{PASSIVE_MEMO}, section 3.1.2, step 5", [table]),
    ]

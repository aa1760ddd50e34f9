"""This module prices each demand resource, asset and measure: today, through the transition, and by MRIC alone."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from mric.accreditation.rules import sellable_mw
from mric.accreditation.steps import accreditation, asset_capability
from mric.common.calendar import SEASONS
from mric.common.notes import merge_notes
from mric.graph.step import StepContext
from mric.passive.steps import dg_outputs
from mric.registry.membership_steps import dg_asset_on, dra_on
from mric.shares.prices import Prices, season_dollars, total_dollars
from mric.shares.rules import apportion
from mric.shares.steps import assets_of, measures_of, with_share
from mric.tables.columns import NOTES, RESOURCE_ID, value_column
from mric.tables.kinds import ID, MONEY, Choice
from mric.tables.registry import ADCR, EeMeasure, Resource
from mric.tables.schema import Column, ResultRow, ResultTable, rounded

ASSET, MEASURE = "asset", "measure"
TRANSITION_YEARS = (1, 2)
CENTS = 2

_PARTICIPANT_ID = value_column("participant_id", "Its participant.", ID)
_FIGURES = (
    *(value_column(f"{season}_mric_mw", f"Its MRIC in {season}.") for season in SEASONS),
    *(value_column(f"{season}_qc_mw", f"Its qualified capacity in {season}.") for season in SEASONS),
    *(value_column(f"{season}_dollars", f"Its MRIC in {season}, priced for six months.", MONEY) for season in SEASONS),
    value_column("today_dollars", "A year of its qualified capacity.", MONEY),
    *(value_column(f"year_{year}_dollars", f"Year {year} of the transition.", MONEY) for year in TRANSITION_YEARS),
    value_column("mric_dollars", "A year of its MRIC.", MONEY),
)
RESOURCE_VALUES = ResultTable("resource_values").holds(
    "What each demand resource is worth.", [RESOURCE_ID], _PARTICIPANT_ID, *_FIGURES, NOTES
)
SITE_VALUES = ResultTable("site_values").holds(
    "Each asset's and each measure's part of that.",
    [RESOURCE_ID, Column("kind", Choice((ASSET, MEASURE)), "What it is."), Column("id", ID, "The asset or measure.")],
    *(_PARTICIPANT_ID, value_column("customer_id", "Its customer.", ID), *_FIGURES, NOTES),
)


@dataclass(frozen=True)
class Values:
    """This has the rows of `resource_values` and of `site_values`. A resource's sites add up to it, to the cent."""

    prices: Prices
    resources: list[ResultRow]
    sites: list[ResultRow]

    @property
    def tables(self) -> dict[ResultTable, list[ResultRow]]:
        return {RESOURCE_VALUES: self.resources, SITE_VALUES: self.sites}


class SiteSeason(NamedTuple):
    mcap_mw: float | None
    mric_mw: float | None
    delivery_mw: float | None  # a measure has none
    qualifying_mw: float  # what its part of qualified capacity follows
    notes: str | None


@dataclass(frozen=True)
class Site:
    """A site is an asset or a measure."""

    kind: str
    id: str
    customer_id: str | None
    seasons: list[SiteSeason]


def demand_resources(context: StepContext, participant_id: str | None) -> list[Resource]:
    """Returns a participant's demand resources, or all of them."""
    return (
        context.all_rows(Resource)
        if participant_id is None
        else context.rows(Resource, "participant_id", participant_id)
    )


def sites_of(context: StepContext, resource: Resource) -> Iterator[Site]:
    """Yields a resource's assets, and then its measures. In a running system the stored shares may lag."""
    resource_id, as_of = resource.resource_id, context.study().as_of
    outputs = {asset.asset_id: each for asset, each in dg_outputs(context, "resource_id", resource_id).items()}
    assets = {season: assets_of(context, resource, season) for season in SEASONS}
    asset_ids = sorted(assets[SEASONS[0]])
    for asset_id, rows in zip(asset_ids, context.values(asset_capability, asset_ids), strict=True):
        member, seasons = dra_on(context, asset_id, as_of) or dg_asset_on(context, asset_id, as_of), []
        assert member is not None
        for row in (with_share(row, assets[row["season"]][asset_id]) for row in rows):
            size_mw = row["mcap_mw"]
            if resource.kind != ADCR:
                size_mw = max(outputs[asset_id].by_season[row["season"]].peak_mean_mw.get(resource.kind, 0.0), 0.0)
            seasons.append(SiteSeason(row["mcap_mw"], row["mric_mw"], row["delivery_mw"], size_mw, row["notes"]))
        yield Site(ASSET, asset_id, member.customer_id, seasons)
    by_season = [measures_of(context, resource_id, season) for season in SEASONS]
    for measure in context.rows(EeMeasure, "resource_id", resource_id) if resource.kind != ADCR else ():
        shares = (of_season[measure.measure_id] for of_season in by_season)
        seasons = [SiteSeason(each.mcap_mw, each.mric_mw, None, each.drv_mw, each.notes) for each in shares]
        yield Site(MEASURE, measure.measure_id, measure.customer_id, seasons)


Figures = Sequence[float | None]
"""These are one figure of each of several sites."""


def _shared_dollars(mrics_mw: Figures, qcs_mw: Figures, year: int | None, price: float) -> list[float | None]:
    """Returns the dollars of what each site may sell in a year of the transition, or after it. Year 0 is today."""
    sold_mw = qcs_mw if year == 0 else [sellable_mw(*pair, year) for pair in zip(mrics_mw, qcs_mw, strict=True)]
    known_mw = [mw or 0.0 for mw in sold_mw]
    parts = apportion(season_dollars(rounded(math.fsum(known_mw)), price), known_mw, CENTS)
    return [None if mw is None else part for mw, part in zip(sold_mw, parts, strict=True)]


def _figures(mrics_mw: Sequence[Figures], qcs_mw: Sequence[Figures], prices: Prices) -> Iterator[ResultRow]:
    """Yields the priced columns of each site. The arguments have the sites' figures for each season."""
    by_year = [
        [
            _shared_dollars(mric_mw, qc_mw, year, prices.today(season) if year == 0 else prices.of(season))
            for season, mric_mw, qc_mw in zip(SEASONS, mrics_mw, qcs_mw, strict=True)
        ]
        for year in (0, *TRANSITION_YEARS, None)
    ]
    yearly = [map(total_dollars, *by_season) for by_season in by_year]
    names = [column.name for column in _FIGURES]
    return (
        dict(zip(names, cells, strict=True)) for cells in zip(*mrics_mw, *qcs_mw, *by_year[-1], *yearly, strict=True)
    )


def _qcs_mw(rows: Sequence[ResultRow]) -> list[float | None]:
    return [row["qc_mw"] and max(row["qc_mw"], 0.0) for row in rows]  # a store that charges on peak sells nothing


def site_rows(context: StepContext, resource: Resource, sites: Sequence[Site], prices: Prices) -> Iterator[ResultRow]:
    """Yields the row of `site_values` for each of a resource's sites, all of which must be given."""
    by_season = [[site.seasons[at] for site in sites] for at in range(len(SEASONS))]
    qcs_mw = [
        apportion(qc_mw, [each.qualifying_mw for each in own])
        for qc_mw, own in zip(_qcs_mw(context.value(accreditation, resource.resource_id).rows), by_season, strict=True)
    ]
    priced = _figures([[each.mric_mw for each in own] for own in by_season], qcs_mw, prices)
    for site, figures in zip(sites, priced, strict=True):
        keys = {"resource_id": resource.resource_id, "kind": site.kind, "id": site.id}
        owners = {"participant_id": resource.participant_id, "customer_id": site.customer_id}
        yield keys | owners | figures | {"notes": merge_notes(*(each.notes for each in site.seasons))}


def values(context: StepContext, prices: Prices, participant_id: str | None = None) -> Values:
    """Returns what a participant's demand resources are worth, or everyone's, with each asset's and measure's part."""
    found = Values(prices, [], [])
    for resource in demand_resources(context, participant_id):
        rows = context.value(accreditation, resource.resource_id).rows
        (figures,) = _figures([[row["mric_mw"]] for row in rows], [[qc_mw] for qc_mw in _qcs_mw(rows)], prices)
        keys = {"resource_id": resource.resource_id, "participant_id": resource.participant_id}
        found.resources.append(keys | figures | {"notes": merge_notes(*(row["notes"] for row in rows))})
        found.sites.extend(site_rows(context, resource, list(sites_of(context, resource)), prices))
    return found

"""This module gives the tables that show how a resource's MRIC is shared, and how good its baselines are."""

from heapq import nlargest

from mric.explain.model import Evidence, evidence
from mric.explain.passive import MOST_LISTED_MEASURES
from mric.explain.season import ResourceSeason
from mric.registry.membership_steps import find_resource
from mric.shares.steps import assets_of, dra_summary, measures_of
from mric.tables.registry import ADCR


def share_tables(season: ResourceSeason) -> list[Evidence]:
    """Returns those that have rows. They are worked out here, since in a running system the stored shares may lag."""
    context, tables = season.context, list[Evidence]()
    if (resource := find_resource(context, season.resource_id)) is None:
        return tables
    assets = assets_of(context, resource, season.name)
    rows = [(name, each.component, each.mcap_mw, each.delivery_mw, each.mric_mw) for name, each in assets.items()]
    title = "Each asset's share, which follows its delivery in the hours at risk"
    tables.append(evidence("asset_shares", title, "asset_id component mcap_mw delivery_mw mric_mw", rows))
    if resource.kind == ADCR:
        summaries = zip(assets, context.values(dra_summary, list(assets)), strict=True)
        errors = [(name, *vars(each[season.name].quality).values()) for name, each in summaries]
        title = "Each asset's baseline less its read, on days with no dispatch"
        tables.append(evidence("baseline_quality", title, "asset_id days bias_mw rmse_mw load_mw", errors))
    else:
        measures = measures_of(context, resource.resource_id, season.name)
        largest = nlargest(MOST_LISTED_MEASURES, measures.items(), key=lambda pair: pair[1].mric_mw or 0)
        title = (
            "Each measure's share" if len(largest) == len(measures) else f"The {len(largest)} largest measures' shares"
        )
        shares = [(name, each.ee_class, each.mcap_mw, each.mric_mw) for name, each in largest]
        tables.append(evidence("measure_shares", title, "measure_id class mcap_mw mric_mw", shares))
    return [table for table in tables if table.rows]

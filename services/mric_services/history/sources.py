"""This module tells a resource's own data from what it takes from its classes, or from donors."""

from typing import NamedTuple

from mric.active.profiles import first_pool
from mric.active.steps import donor_shapes, drr_days
from mric.common.packing import digest
from mric.graph.step import StepContext
from mric.passive.dg import PV, DgOutput
from mric.passive.steps import dg_outputs, ee_shape, holdings
from mric.registry.membership_steps import dg_assets_with, drrs_of, find_resource, participant_of
from mric.tables.passive import BTM_PV
from mric.tables.registry import ADCR, DgAsset


class Sources(NamedTuple):
    """Each digest changes when that source of a season's MRIC does."""

    own_digest: str | None = None
    class_digest: str | None = None  # None if it takes nothing from others
    dcap_mw: float | None = None  # its DG's, with its EE's demand reduction value


class SourceDigests:
    """Its context must not change while it is in use."""

    def __init__(self, context: StepContext) -> None:
        self._context = context
        self._by_technology: dict[str, tuple[int, dict[str, int]]] = {}
        self._ee: dict[tuple[str, str], str] = {}

    def of(self, resource_id: str, season: str) -> Sources:
        context = self._context
        if (resource := find_resource(context, resource_id)) is None:
            return Sources()
        own: list[object] = [resource.kind, context.study().loss_factor]
        if resource.kind == ADCR:
            drrs = [each[season] for each in context.values(drr_days, drrs_of(context, resource_id))]
            lacking = [(days.pools, kind) for days in drrs for kind, its in days.by_day_type.items() if its.missing]
            shapes = context.value(donor_shapes, season) if lacking else {}
            pools = sorted({(kind, pool) for names, kind in lacking if (pool := first_pool(names, shapes[kind]))})
            taken = [shapes[kind][pool].shares for kind, pool in pools]
            own += ((days.mcap_mw, days.by_day_type) for days in drrs)
            return Sources(digest(own), digest(taken) if lacking else None)
        held = context.value(holdings, resource_id)[season]
        parts = [self._parts_of(technology) for technology in held.dg]
        own += held.drv_mw, [str(by_resource.get(resource_id)) for _, by_resource in parts]
        others = [str(whole - by_resource.get(resource_id, 0)) for whole, by_resource in parts]
        others += (self._ee_digest(name, season) for name in held.drv_mw)
        dcap_mw = sum(held.drv_mw.values()) + sum(each.dcap_mw for each in held.dg.values())
        return Sources(digest(own), digest(others), dcap_mw)

    def _parts_of(self, technology: str) -> tuple[int, dict[str, int]]:
        """Returns a technology's digest, and each resource's part in it. It is a sum, so a part can be taken out."""
        if technology not in self._by_technology:
            context, parts = self._context, dict[str, int]()
            for asset, output in dg_outputs(context, "technology", technology).items():
                parts[asset.resource_id] = parts.get(asset.resource_id, 0) + self._asset_digest(asset, output)
            zones = {asset.zone for asset in dg_assets_with(context, "technology", PV)} if technology == PV else set()
            of_zones = sum(int(digest(context.series(BTM_PV, zone).hourly()), 16) for zone in zones)
            self._by_technology[technology] = sum(parts.values()) + of_zones, parts
        return self._by_technology[technology]

    def _asset_digest(self, asset: DgAsset, output: DgOutput) -> int:
        return int(digest((asset, output, participant_of(self._context, asset.resource_id))), 16)

    def _ee_digest(self, name: str, season: str) -> str:
        if (name, season) not in self._ee:
            self._ee[name, season] = digest(self._context.value(ee_shape, name)[season])
        return self._ee[name, season]

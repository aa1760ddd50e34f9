"""These rules say which DG assets make up a technology for whom, so that one's doubtful data moves no rival's MRIC.

The passive demand memo takes every asset's data as validated, so all of this is ours.
"""

from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace

from mric.common import disclosure, notes
from mric.common.faults import quote
from mric.common.notes import Note
from mric.passive.dg import PV, DgOutput, DgTotals, technology_totals
from mric.registry.validation import STEADY_TECHNOLOGIES, WRONG_UNIT_LEVEL_MULTIPLE
from mric.tables.registry import DgAsset

USUAL_MOST_MW = 5  # an asset up to this size is never in doubt for its size alone
OUTSIZED_PV_MULTIPLE = 25  # of the largest PV asset of any other participant
NEW_OUTSIZED_PV_MULTIPLE = 10
NEW_READ_DAYS = 30
SPARSE_SHARE = 0.1  # of the hours that another participant's asset has reads for


@dataclass(frozen=True)
class Member:
    asset: DgAsset
    participant_id: str | None
    output: DgOutput


def _best_of_others(members: Sequence[Member], figure: Callable[[Member], float]) -> dict[str | None, float]:
    """Returns, for each participant, the highest figure among the other participants' assets, or zero without any."""
    best: dict[str | None, float] = defaultdict(float)
    for member in members:
        best[member.participant_id] = max(best[member.participant_id], figure(member))
    first, second, *_ = [*sorted(best.values(), reverse=True), 0.0, 0.0]
    return {name: second if own == first else first for name, own in best.items()}


def _is_outsized(member: Member, mcap_mw: float, others_mw: float) -> bool:
    """Returns whether an asset is over 5 MW. PV, whose reads do not shape its class, must also dwarf its rivals'."""
    multiple = NEW_OUTSIZED_PV_MULTIPLE if member.output.read_days < NEW_READ_DAYS else OUTSIZED_PV_MULTIPLE
    return mcap_mw > USUAL_MOST_MW and (member.asset.technology != PV or mcap_mw > multiple * others_mw)


def _has_leapt(member: Member, mcap_mw: float) -> bool:
    """Returns whether an asset's MCap is hundreds of times the peak of one of its months. A standby's may well be."""
    least_mw, is_steady = member.output.least_monthly_peak_mw, member.asset.technology in STEADY_TECHNOLOGIES
    return is_steady and least_mw is not None and mcap_mw >= WRONG_UNIT_LEVEL_MULTIPLE * least_mw


def kept_apart(members: Sequence[Member], season: str, year: int) -> dict[str, dict[str, Note]]:
    """Returns the assets that count only in their own participant's class, by resource and id, with the reason.

    One has no stated size, and reads that may be in kW. Or else it has reads in under a tenth as many hours of the
    profile as another participant's.
    """
    largest_mw = _best_of_others(members, lambda member: member.output.by_season[season].mcap_mw)
    most_hours = _best_of_others(members, lambda member: member.output.by_season[season].profile_hours)
    apart: dict[str, dict[str, Note]] = defaultdict(dict)
    for member in members:
        asset, shown, others_mw = member.asset, member.output.by_season[season], largest_mw[member.participant_id]
        may_mislead = others_mw > 0 and not asset.max_output_mw
        if may_mislead and _is_outsized(member, shown.mcap_mw, others_mw):
            apart[asset.resource_id][asset.asset_id] = notes.OUTSIZED_ASSET(asset=quote(asset.asset_id))
        elif may_mislead and _has_leapt(member, shown.mcap_mw):
            apart[asset.resource_id][asset.asset_id] = notes.LEAPING_ASSET(asset=quote(asset.asset_id))
        elif asset.technology != PV and 0 < shown.profile_hours < SPARSE_SHARE * most_hours[member.participant_id]:
            apart[asset.resource_id][asset.asset_id] = notes.SPARSE_ASSET(asset=quote(asset.asset_id), year=year)
    return dict(apart)


def counted_for(
    members: Sequence[Member], apart: Mapping[str, Mapping[str, Note]], participant_id: str | None = None
) -> list[Member]:
    """Returns the assets that make up the class for a participant, or else for everyone who has none kept apart."""
    return [
        member
        for member in members
        if member.asset.asset_id not in apart.get(member.asset.resource_id, ())
        or (participant_id is not None and member.participant_id == participant_id)
    ]


def class_totals(members: Sequence[Member], season: str, year: int, region_ratio: float | None = None) -> DgTotals:
    """Returns a technology's totals, and those for each participant with an asset that is kept apart."""

    def totals_of(counted: list[Member]) -> DgTotals:
        sizes_mw = ((member.participant_id, member.output.by_season[season].mcap_mw) for member in counted)
        totals = technology_totals([member.output.by_season[season] for member in counted], region_ratio)
        return replace(totals, open_to=disclosure.open_to(sizes_mw))

    apart = kept_apart(members, season, year)
    holders = sorted({name for each in members if each.asset.resource_id in apart and (name := each.participant_id)})
    with_own = {name: totals_of(counted_for(members, apart, name)) for name in holders}
    return replace(totals_of(counted_for(members, apart)), apart=apart, with_own=with_own)

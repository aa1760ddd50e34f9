"""These rules share out what the payments for a scarcity leave over or lack, so that they add up to zero.

Market Rule 1, section III.13.7.4, and the draft of III.15.8.4. A resource that is at its stop-loss has no room, and so
bears no deficit.
"""

from collections.abc import Iterable, Mapping, Sequence
from decimal import Decimal
from typing import NamedTuple

from mric.common.rounding import ZERO, allocate, cents, total
from mric.settlement.pay_for_performance.scores import Part, Scarcity


class Member(NamedTuple):
    """This is a resource that shares in the pool."""

    cso_mw: Decimal  # above zero
    spared: Decimal  # the charge that the stop-loss took away
    room: Decimal  # what a share of a deficit may still take


class Stake(NamedTuple):
    """This is what a resource brings to one pool."""

    payment: Decimal
    spared: Decimal


Pool = dict[str, Stake]
"""This has the stake of each resource that was subject to one type of scarcity."""


def stakes(parts: Sequence[Part], uncapped: Decimal, spared: Decimal) -> dict[Scarcity, Stake]:
    """Splits a month's payment among its types of scarcity, to the cent.

    What the stop-loss spared goes to the types in proportion to their charges within the limits (ours).
    """
    amounts = [cents(part.dollars) for part in parts]
    if amounts:
        amounts[-1] += uncapped - total(amounts)
    charges = {str(at): max(ZERO, part.excess_dollars - part.dollars) for at, part in enumerate(parts)}
    reliefs = allocate(spared, charges)
    return {part.scarcity: Stake(amounts[at] + reliefs[str(at)], reliefs[str(at)]) for at, part in enumerate(parts)}


def by_capacity_zone(pool: Pool, zones: Mapping[str, str], members: Mapping[str, Member]) -> list[Pool]:
    """Returns a pool for each capacity zone. III.15.8.4.

    A zone without an obligation has nobody to balance it, so all who were subject to the scarcity do (ours).
    """
    zoned: dict[str, Pool] = {}
    for name, stake in pool.items():
        zoned.setdefault(zones[name], {})[name] = stake
    balanced = [each for _, each in sorted(zoned.items()) if not members.keys().isdisjoint(each)]
    return [*balanced, pool | {name: Stake(ZERO, ZERO) for each in balanced for name in each}]


def balance(pools: Iterable[Pool], members: Mapping[str, Member]) -> dict[str, Decimal]:
    """Returns each member's share of all its pools. One deficit leaves it less room for the next."""
    shares, rooms = dict.fromkeys(members, ZERO), {name: member.room for name, member in members.items()}
    for pool in pools:
        own = {name: Member(members[name].cso_mw, pool[name].spared, rooms[name]) for name in pool if name in members}
        for name, share in reallocate(-total(stake.payment for stake in pool.values()), own).items():
            shares[name] += share
            rooms[name] += min(ZERO, share)
    return shares


def reallocate(surplus: Decimal, members: Mapping[str, Member]) -> dict[str, Decimal]:
    """Returns the members' shares, which add up to `surplus` unless their limits leave no room for a deficit."""
    if not members:
        return {}
    return share_surplus(surplus, members) if surplus >= 0 else share_deficit(-surplus, members)


def share_surplus(surplus: Decimal, members: Mapping[str, Member]) -> dict[str, Decimal]:
    """Returns `surplus × CSO / Σ CSO`, less what the stop-loss spared the member, which goes to the others.

    If the stop-loss spared every member, no share is reduced (ours).
    """
    shares = allocate(surplus, {name: member.cso_mw for name, member in members.items()})
    others = {name: member.cso_mw for name, member in members.items() if not member.spared}
    if not others:
        return shares
    kept = {name: max(ZERO, shares[name] - member.spared) for name, member in members.items() if member.spared}
    return kept | allocate(surplus - total(kept.values()), others)


def share_deficit(deficit: Decimal, members: Mapping[str, Member]) -> dict[str, Decimal]:
    """Returns `−deficit × CSO / Σ CSO`, up to each member's room. What one cannot take is spread over the others."""
    shares, open_mw = {}, total(member.cso_mw for member in members.values())
    for name, member in sorted(members.items(), key=lambda pair: pair[1].room / pair[1].cso_mw):
        if deficit * member.cso_mw < member.room * open_mw:
            break
        shares[name] = -member.room
        deficit, open_mw = deficit - member.room, open_mw - member.cso_mw
    others = {name: member.cso_mw for name, member in members.items() if name not in shares}
    return shares | (allocate(-deficit, others) if others else {})

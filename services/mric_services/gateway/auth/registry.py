"""This module works out which participant holds each resource, DRR, asset and measure on each day."""

import hashlib
from bisect import bisect_right
from collections import Counter, defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, replace
from datetime import date, timedelta
from functools import cached_property
from typing import NamedTuple

from mric.common import clock
from mric.files.case import Case
from mric.files.records import Version
from mric.registry.membership import held_under, held_under_each
from mric.tables.catalog import INPUT_TABLES
from mric.tables.schema import RowTable, Table

PARTICIPANT, RESOURCE, DRR, ASSET, MEASURE, TRADE = "participant", "resource", "DRR", "asset", "measure", "trade"

KIND_OF_COLUMN = {
    **dict.fromkeys(("resource_id", "unit_id", "seller_id", "buyer_id"), RESOURCE),
    **{"participant_id": PARTICIPANT, "drr_id": DRR, "asset_id": ASSET, "measure_id": MEASURE, "trade_id": TRADE},
}
# A row of one of these gives its first key to what these columns name. Of tables with one kind of id, the first counts.
PARENTS = {
    "resources": ("participant_id",),
    "units": ("participant_id",),
    "supply_resources": ("participant_id",),
    "drrs": ("resource_id",),
    "dras": ("drr_id",),
    "dg_assets": ("resource_id",),
    "ee_measures": ("resource_id",),
    "score_trades": ("seller_id", "buyer_id"),
}

MANY_LINKS = 8

Subject = tuple[str, str]
"""A subject is a kind and an id."""

Rank = tuple[int, int]
"""A rank is a record's revision, and then its place in the stream."""

Tenures = tuple[tuple[date, str | None], ...]
"""Tenures give each day on which a subject changes hands, and who holds it from then."""


class Link(NamedTuple):
    """A link is what a registry row says: that its subject belongs to these parents on these days."""

    parents: tuple[Subject, ...]
    first_day: date = date.min
    last_day: date = date.max


@dataclass(frozen=True)
class Entry:
    """An entry is one key of a registry table. A deletion keeps its link, since an asset's data is still somebody's."""

    link: Link | None = None
    is_deleted: bool = False


Entries = Mapping[tuple[str, str], Entry]
"""These are one subject's entries, by table and key."""


def subject_of(table: Table, version: Version) -> Subject:
    return KIND_OF_COLUMN[table.keys[0].name], version.keys[0]


def link_of(table: Table, version: Version) -> Link | None:
    """Returns the link that a record makes, or None if it is a deletion."""
    if version.row is None:
        return None
    values = vars(version.row)
    parents = tuple((KIND_OF_COLUMN[name], values[name]) for name in PARENTS[table.name] if values[name] is not None)
    if "first_day" not in (column.name for column in table.keys):
        return Link(parents)
    return Link(parents, values["first_day"], values["last_day"] or date.max)


class Registry:
    """This is the registry at one moment. It never changes, so any thread may read it."""

    def __init__(self, entries: Mapping[Subject, Entries], as_of: date | None = None) -> None:
        self.entries, self._as_of = entries, as_of or date.max
        self._tenures: dict[Subject, Tenures] = {}
        self._parties: dict[tuple[Subject, date | None], set[str | None]] = {}

    def holder(self, subject: Subject, day: date | None = None) -> str | None:
        """Returns who holds a subject on a day, or else on `as_of`."""
        tenures = self.tenures(subject)
        return tenures[bisect_right(tenures, day or self._as_of, key=lambda tenure: tenure[0]) - 1][1]

    def holders(self, subject: Subject, first_day: date = date.min, last_day: date = date.max) -> set[str | None]:
        """Returns all who hold a subject on any of these days. None stands for a day on which nobody does."""
        later = (holder for day, holder in self.tenures(subject) if first_day < day <= last_day)
        return {self.holder(subject, first_day), *later}

    def parties(self, subject: Subject, day: date | None = None) -> set[str | None]:
        """Returns all whom a result may name for a subject, on a day or on any.

        They can be more than its holder: settlement may give a resource another participant, and a trade has two sides.
        """
        if subject[0] == PARTICIPANT:
            return {subject[1]}
        if len(self.entries.get(subject, ())) < MANY_LINKS:
            return self._find_parties(subject, day)
        if (subject, day) not in self._parties:
            self._parties[subject, day] = self._find_parties(subject, day)
        return self._parties[subject, day]

    def _find_parties(self, subject: Subject, day: date | None) -> set[str | None]:
        links = self.links(subject)
        if subject[0] == TRADE:
            links = [entry.link for entry in self.entries[subject].values() if entry.link]
        elif links and day is not None and subject[0] != RESOURCE:
            link, day = held_under(links, day)
            links = [link]
        parents = {parent for link in links for parent in link.parents}
        return {party for parent in parents for party in self.parties(parent, day)}

    def links(self, subject: Subject) -> list[Link]:
        """Returns a subject's links that count or, when all are withdrawn, those that last did."""
        entries = self.entries.get(subject, {})
        ordered = [entries[key] for key in sorted(entries, key=lambda key: (list(PARENTS).index(key[0]), key[1]))]
        live = [entry.link for entry in ordered if entry.link and not entry.is_deleted]
        return [link for link in live or [entry.link for entry in ordered if entry.link] if link.parents]

    def tenures(self, subject: Subject) -> Tenures:
        if subject[0] == PARTICIPANT:
            return ((date.min, subject[1]),)
        if subject not in self.entries:
            return ((date.min, None),)
        if subject not in self._tenures:
            self._tenures[subject] = self._trace(self.links(subject))
        return self._tenures[subject]

    def _trace(self, links: list[Link]) -> Tenures:
        """Works out tenures. A holder can change only where a link begins or ends, or where a parent changes hands."""
        if not links:
            return ((date.min, None),)
        days = {date.min, *(link.first_day for link in links)}
        days |= {link.last_day + timedelta(days=1) for link in links if link.last_day < date.max}
        days |= {day for parent in {link.parents[0] for link in links} for day, _ in self.tenures(parent)}
        tenures: list[tuple[date, str | None]] = []
        for day, (link, nearest_day) in zip(sorted(days), held_under_each(links, sorted(days)), strict=True):
            holder = self.holder(link.parents[0], nearest_day)
            if not tenures or holder != tenures[-1][1]:
                tenures.append((day, holder))
        return tuple(tenures)

    def participants(self) -> list[str]:
        return sorted(name for kind, name in self._parents if kind == PARTICIPANT)

    def held_by(self, participant_id: str, kind: str) -> list[str]:
        """Returns the ids of this kind that a participant holds on any day."""
        return [name for its, name in self.entries if its == kind and participant_id in self.holders((its, name))]

    def mentions(self, subject: Subject) -> bool:
        """Says whether a registry row has this id or points to it, withdrawn rows included."""
        return subject in self.entries or (subject[0] in (RESOURCE, DRR) and subject in self._parents)

    @cached_property
    def _parents(self) -> set[Subject]:
        links = (entry.link for entries in self.entries.values() for entry in entries.values() if entry.link)
        return {parent for link in links for parent in link.parents}

    def digests(self, departures: Mapping[Subject, int]) -> dict[str | None, str]:
        """Returns, for each participant, a digest that changes when its holdings do.

        Measures come by the thousand, so it has only `departures`: how many have moved out of each resource.
        """
        held: dict[str | None, list[object]] = defaultdict(list)
        for subject in sorted(subject for subject in self.entries if subject[0] != MEASURE):
            for holder in self.parties(subject):
                days = [(clock.day_number(day), theirs == holder) for day, theirs in self.tenures(subject)]
                held[holder].append((subject, days, self.holder(subject) == holder, departures.get(subject, 0)))
        return {holder: hashlib.sha256(repr(its).encode()).hexdigest()[:10] for holder, its in held.items()}


class RegistryBuilder:
    """A builder applies records by the services' own rule, so that both agree on which row counts."""

    def __init__(self) -> None:
        self._entries: dict[Subject, dict[tuple[str, str], Entry]] = {}
        self._unshared: set[Subject] = set()  # those whose entries no registry has, so that they may be changed
        self._ranks: dict[tuple[str, str], tuple[Rank, Rank]] = {}  # of the record that counts, and of the link's
        self._departures = Counter[Subject]()
        self._as_of: date | None = None
        self._registry: Registry | None = None
        self._digests: dict[str | None, str] | None = None

    def apply(self, table: Table, version: Version, stamp: int) -> None:
        subject, key, rank = subject_of(table, version), (table.name, version.key), (version.revision, stamp)
        entries, link = self._entries.get(subject, {}), link_of(table, version)
        entry, (top, link_rank) = entries.get(key, Entry()), self._ranks.get(key, ((-1, 0), (-1, 0)))
        if link and rank >= link_rank:
            if subject[0] == MEASURE and entry.link and entry.link != link:
                self._departures.update(entry.link.parents)
                self._digests = None
            entry, link_rank = replace(entry, link=link), rank
        if rank >= top:
            entry, top = replace(entry, is_deleted=link is None), rank
        self._ranks[key] = top, link_rank
        if entry != entries.get(key):
            if subject not in self._unshared:
                self._entries[subject] = dict(entries)
                self._unshared.add(subject)
            self._entries[subject][key], self._registry = entry, None
            if subject[0] != MEASURE:  # they come by the thousand
                self._digests = None

    def set_as_of(self, as_of: date) -> None:
        if as_of != self._as_of:
            self._as_of, self._registry, self._digests = as_of, None, None

    def digest(self, participant_id: str) -> str:
        """Returns a digest of a participant's holdings. A measure that comes or is withdrawn shows in its own rows."""
        if self._digests is None:
            self._digests = self.registry().digests(self._departures)
        return self._digests.get(participant_id, "none")

    def registry(self) -> Registry:
        if self._registry is None:
            self._registry, self._unshared = Registry(dict(self._entries), self._as_of), set()
        return self._registry


def registry_of_case(case: Case) -> Registry:
    builder = RegistryBuilder()
    for table in (INPUT_TABLES[name] for name in PARENTS):
        assert isinstance(table, RowTable)
        for version in case.keyed(table).versions():
            builder.apply(table, version, 0)
    if case.study:
        builder.set_as_of(case.study.as_of)
    return builder.registry()

"""This module says which records and rows are one participant's."""

from collections.abc import Iterable, Iterator
from contextlib import suppress
from datetime import date

from mric.common import clock
from mric.common.disclosure import only
from mric.files.records import Block, Version
from mric.tables.schema import InputTable, Owned, ResultRow, ResultTable, SeriesTable
from mric_services.gateway.auth.caller import ids_in, readers_of
from mric_services.gateway.auth.registry import KIND_OF_COLUMN, Registry
from mric_services.kafka.inputs import InputRecord
from mric_services.kafka.topics import TABLE_OF_TOPIC

_DAY_KEYS = ("first_day", "day", "interval_start")


class Belongings:
    """A record is the participant's if it names something that is the participant's alone on the record's days."""

    def __init__(self, registry: Registry, participant_id: str) -> None:
        self._registry, self._participant_id = registry, participant_id

    def holds(self, column: str, name: object, first_day: date = date.min, last_day: date = date.max) -> bool:
        if column not in KIND_OF_COLUMN or not isinstance(name, str):
            return False
        holders = self._registry.holders((KIND_OF_COLUMN[column], name), first_day, last_day)
        return holders - {None} == {self._participant_id}

    def has_record(self, record: InputRecord) -> bool:
        if (table := TABLE_OF_TOPIC.get(record.topic)) is None:
            return False
        if isinstance(content := record.content, Block):
            assert isinstance(table, SeriesTable)
            last = content.start + len(content.values) * content.length - 1
            days = (_day_of(at * table.step_seconds) for at in (content.start, last))
            return bool(content.ids) and self.holds(table.keys[0].name, content.ids[0], *days)
        if isinstance(content, Version):
            return self._has_version(table, content)
        named = [(table.keys[0].name, (record.key or b"").decode(errors="replace"))]
        with suppress(ValueError):
            named += ids_in((record.value or b"").decode(errors="replace"))
        return any(self.holds(*pair) for pair in named)

    def _has_version(self, table: InputTable, version: Version) -> bool:
        keys = {column.name: key for column, key in zip(table.keys, version.keys, strict=True)}
        cells = keys | (vars(version.row) if version.row else {})
        # Every revision of a key gets the same day, so erasing one never brings an older one back.
        when = next((keys[name] for name in _DAY_KEYS if name in keys), None)
        days = () if when is None else [when if isinstance(when, date) else _day_of(when)] * 2
        return any(self.holds(column, name, *days) for column, name in cells.items())

    def others_rows(self, table: ResultTable, rows: Iterable[ResultRow]) -> Iterator[ResultRow]:
        """Yields the result rows that are not the participant's."""
        rule, own = table.readers, self._participant_id
        for row in rows:
            is_read_by_it = isinstance(rule, Owned) and own in readers_of(rule, self._registry, row)
            names_it = rule is None and any(self.holds(column, name) for column, name in row.items())
            if not (is_read_by_it or names_it or row.get("participant_id") == own or row.get("open_to") == only(own)):
                yield row


def _day_of(instant: int) -> date:
    return clock.local_time(instant).date()

"""These classes give a case's results, explanations, what-ifs and advice as DataFrames."""

import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import cached_property, partial
from pathlib import Path
from typing import Any, TypeVar

import pandas as pd

from mric import checks
from mric.api.frames import Part, Shown, fault_frame, frame_of, table_frame
from mric.api.obligation import Obligation, question_of
from mric.api.portfolio import Meters, Prospect, Values, reads_of
from mric.checks.places import Check
from mric.common.faults import BadInput, Fault, counted, quote, suggest
from mric.explain import model
from mric.explain.advice import advise
from mric.explain.customers import statements, write_statements
from mric.explain.explanation import explain
from mric.explain.obligation import obligations
from mric.explain.obligation_pages import write_page
from mric.explain.one_page import one_page
from mric.explain.values import values
from mric.files.frames import read_frames, refuse_errors
from mric.files.rows import records_of
from mric.graph.step import StepContext
from mric.pipeline import Results
from mric.registry.built_in_steps import estimate_sentences
from mric.scenarios import sweep_tables, what_if
from mric.scenarios.actions import ACTIONS
from mric.scenarios.edits import parse_edits
from mric.scenarios.prospect import Terms, prospect
from mric.scenarios.sweep_tables import SWEEP_ADEQUACY, SWEEP_TABLES
from mric.scenarios.what_if import Movement
from mric.settlement.documents import DISCLAIMER, write_settlement
from mric.shares.prices import Prices, optional_prices
from mric.tables.accreditation import ACCREDITATION
from mric.tables.catalog import SETTLEMENT_RESULTS, STUDY_RESULTS
from mric.tables.kinds import DAY, FLAG, ID, INSTANT, NUMBER, WHOLE, Kind
from mric.tables.schema import ResultTable, RowsOf
from mric.tables.settlement import STATEMENTS

T = TypeVar("T")

_DAY = r"[0-9]{4}-[0-9]{2}-[0-9]{2}"
_FORMATS = {DAY: re.compile(_DAY), INSTANT: re.compile(_DAY + r"T[0-9:]{8}-0[45]:00")}
_TIMED_NAME = re.compile(r"(.*_)?(day|hour|start|end)")
_KINDS: dict[object, Kind] = {str: ID, str | None: ID, float: NUMBER, float | None: NUMBER, int: WHOLE, bool: FLAG}


def _frame(declared: Any, items: Iterable[object]) -> pd.DataFrame:
    """Returns a column for each field of a dataclass that holds a single value."""
    kinds = {name: _KINDS[hint] for name, hint in declared.__annotations__.items() if hint in _KINDS}
    return frame_of(kinds, map(vars, items))


def _by_season(declared: Any, seasons: Sequence[model.SeasonExplanation], field: str) -> pd.DataFrame:
    frame = _frame(declared, (item for each in seasons for item in getattr(each, field)))
    frame.insert(0, "season", pd.Series([each.season for each in seasons for _ in getattr(each, field)], dtype="str"))
    return frame


def _evidence_kind(name: str, cells: list[model.Cell]) -> Kind:
    """Infers a column's kind from its values. An id may look like a date, so a time must also be named like one."""
    types = set(map(type, cells))
    if str not in types:
        return FLAG if types == {bool} else WHOLE if types == {int} else NUMBER
    forms = _FORMATS.items() if _TIMED_NAME.fullmatch(name) else ()
    return next((kind for kind, form in forms if all(form.fullmatch(str(cell)) for cell in cells)), ID)


def _evidence_frame(table: model.Evidence) -> pd.DataFrame:
    filled = {name: [row[name] for row in table.rows if row[name] is not None] for name in table.columns}
    return frame_of({name: _evidence_kind(name, cells) for name, cells in filled.items()}, table.rows)


class Explanation(Shown):
    """An explanation shows every step from the inputs to one resource's MRIC.

    `seasons` has its figures, `waterfall` the causes between MCap and MRIC, `profile` its output by hour beside the MRI
    hours, and `steps` each step in words. `tables` has the rows behind the steps, by season and name.
    """

    def __init__(self, found: model.Explanation) -> None:
        self.resource_id: str = found.resource_id
        self.seasons: pd.DataFrame = _frame(model.SeasonExplanation, found.seasons)
        self.waterfall: pd.DataFrame = _by_season(model.Bar, found.seasons, "waterfall")
        self.profile: pd.DataFrame = _by_season(model.ProfileHour, found.seasons, "profile")
        self.steps: pd.DataFrame = _by_season(model.ExplainedStep, found.seasons, "steps")
        self.tables: dict[tuple[str, str], pd.DataFrame] = {
            (season.season, table.name): _evidence_frame(table)
            for season in found.seasons
            for step in season.steps
            for table in step.tables
        }

    def _parts(self) -> list[Part]:
        parts: list[Part] = [f"Explanation of {self.resource_id}"]
        for season in self.seasons.to_dict("records"):
            bars = self.waterfall[self.waterfall["season"] == season["season"]]
            notes = "" if pd.isna(season["notes"]) else f"Notes: {season['notes']}"
            parts += [season["summary"], bars[["label", "mw", "running_mw"]], notes]
        return parts


class WhatIf(Shown):
    """A what-if shows what some changed rows would give.

    `accreditation` is that table as it would be, and `moved` has the rows that differ, the largest move first. `basis`
    is `last_mri_hours` or `new_simulation`. `notes` says that in words, and then has the warnings. `tried` has
    the rows by table, with those that any actions stand for.
    """

    def __init__(self, found: what_if.WhatIf, warnings: Iterable[Fault] = ()) -> None:
        self.accreditation: pd.DataFrame = table_frame(ACCREDITATION, found.rows)
        self.moved: pd.DataFrame = _frame(Movement, found.moved)
        self.basis: str = found.basis
        self.tried: dict[str, list[dict[str, Any]]] = found.tried
        self.notes: list[str] = [*found.notes, *map(str, warnings)]

    def _parts(self) -> list[Part]:
        return ["What-if", self.moved if len(self.moved) else "Nothing moves.", *self.notes]


class Advice(Shown):
    """Advice says what can be done from today to raise a resource's MRIC.

    `items` has the largest gain in next year's MRIC first, and `notes` what the gains assume. An item's `changes` are
    the keywords of the what-if that gives its gain, and its `to_send` has the rows that can be sent as they are.
    """

    def __init__(self, found: model.Advice) -> None:
        self.resource_id: str = found.resource_id
        self.items: pd.DataFrame = _frame(model.AdviceItem, found.items)
        for name in ("changes", "to_send"):
            self.items[name] = pd.Series([getattr(item, name) for item in found.items], dtype=object)
        self.items["mric_before_mw"] = self.items.pop("mric_before_mw")  # the earlier columns keep their places
        self.notes: list[str] = found.notes

    def _parts(self) -> list[Part]:
        items = self.items[["season", "subject", "title", "gain_mw"]]
        return [f"Advice for {self.resource_id}", items if len(items) else "Nothing that was tried gains.", *self.notes]


Change = pd.DataFrame | list[dict[str, Any]]


def _action_records(name: str, given: object) -> list[Any]:
    if not isinstance(given, pd.DataFrame):
        raise BadInput(Fault("must be a DataFrame or a list of records", file=name))
    return [{field: cell for field, cell in row.items() if pd.notna(cell)} for row in given.to_dict("records")]


class Changes:
    """This holds a what-if's rows as records. A list holds records already, and whoever answers checks them."""

    def __init__(self, given: Mapping[str, Change]) -> None:
        if not given:
            raise BadInput(Fault("a what-if needs changed rows, such as units=frame"))
        lists = {name: rows for name, rows in given.items() if isinstance(rows, list)}
        lists |= {name: _action_records(name, given[name]) for name in given if name in ACTIONS and name not in lists}
        self.tables, self.warnings = read_frames({name: given[name] for name in given if name not in lists})
        refuse_errors(self.warnings)
        self.records = lists | {name: [record for record, _ in records_of(rows)] for name, rows in self.tables.items()}


class _Tables(Shown):
    """This gives result tables by name, as a mapping does."""

    def __init__(self, tables: Iterable[ResultTable], rows: RowsOf, warnings: Callable[[], Iterable[Fault]]) -> None:
        self._tables, self._rows, self._warnings = {table.name: table for table in tables}, rows, warnings

    def __getitem__(self, name: str) -> pd.DataFrame:
        """Returns a result table, in order of key. Each call gives a new DataFrame."""
        if name not in self._tables:
            raise KeyError(f"{type(self).__name__} has no table {quote(name)}{suggest(str(name), self._tables)}")
        return table_frame(self._tables[name], self._rows(self._tables[name]))

    def __iter__(self) -> Iterator[str]:
        """Yields the tables' names."""
        return iter(self._tables)

    def _ipython_key_completions_(self) -> list[str]:
        return list(self)

    @cached_property
    def warnings(self) -> pd.DataFrame:
        """This has what the command warns of, in the columns of `Case.check`."""
        return fault_frame(self._warnings())

    def _contents(self) -> list[Part]:
        filled = [name for name, table in self._tables.items() if any(self._rows(table))]
        count = int(self.warnings["count"].sum())
        warned = f"{counted(count, 'warning')}; see .warnings" if count else ""
        return [f"Tables with rows: {', '.join(filled) or 'none'}", warned]


def _warnings(results: Results, applied: tuple[Check, ...]) -> list[Fault]:
    return [*results.context.case.faults, *checks.warnings(results.context, checks=applied)]


class Accreditation(_Tables):
    """`Case.accredit` returns this. `results["accreditation"]` is a table, and `list(results)` names them all."""

    def __init__(self, results: Results) -> None:
        super().__init__(STUDY_RESULTS, results.rows, partial(_warnings, results, checks.CHECKS))
        self._results = results

    def explain(self, resource_id: str) -> Explanation:
        """Shows why a resource or unit has its MRIC."""
        return Explanation(self._ask(lambda context: explain(context, str(resource_id))))

    def advise(self, resource_id: str) -> Advice:
        """Ranks what can be done from today, by its gain in next year's MRIC."""
        return Advice(self._ask(lambda context: advise(context, str(resource_id))))

    def what_if(self, *, resimulate: bool = False, **changes: Change) -> WhatIf:
        """Returns what these rows would give, if they were laid over the case's.

        Each keyword names a table or an action, such as `add_asset`, and gives a DataFrame or a list of records.
        The MRI hours stay as they are, unless `resimulate` is true. These results do not change.
        """
        asked = Changes(changes)
        return WhatIf(
            self._ask(lambda context: what_if.what_if(context, asked.records, resimulate=resimulate)), asked.warnings
        )

    def value(self, price: float, *, winter_price: float | None = None, today_price: float | None = None) -> Values:
        """Returns what each demand resource, asset and measure is worth a year. Prices are in $/MW-month."""
        return Values(self._ask(lambda context: values(context, Prices(price, winter_price, today_price))))

    def obligation(self, resource_id: str, **terms: float | None) -> Obligation:
        """Recommends how much obligation to take. `terms` are options of `mric obligation`, such as `loss_limit`."""
        return Obligation(self._ask(lambda context: obligations(context, [str(resource_id)], question_of(terms))))

    def write_one_page(self, path: Path | str, *resource_ids: str, **terms: float | None) -> None:
        """Writes the same page as `mric one-page`, of some resources or else of every demand resource."""
        page = self._ask(lambda context: one_page(context, [*map(str, resource_ids)], question_of(terms)))
        write_page(Path(path), page)

    def write_customer_statements(
        self,
        folder: Path | str,
        price: float | None = None,
        *,
        winter_price: float | None = None,
        today_price: float | None = None,
    ) -> list[Path]:
        """Writes the same pages as `mric customer-statements`, and returns their paths."""
        found = self._ask(lambda context: statements(context, optional_prices(price, winter_price, today_price)))
        return write_statements(Path(folder), found, is_all=True)

    def prospect(
        self,
        meters: Meters,
        *,
        shed_kw: float | None = None,
        shed_percent: float | None = None,
        performance_factor: float | None = None,
        technology: str | None = None,
        zone: str | None = None,
        resource_id: str | None = None,
        price: float | None = None,
        winter_price: float | None = None,
        reading: Mapping[str, Any] | None = None,
        **changes: Change,
    ) -> Prospect:
        """Returns what a new site would add, as `mric prospect` does, from its files or a DataFrame of `meter_reads`.

        `reading` has any options for the files, such as `{"unit": "kWh"}`. Other keywords are those of a what-if.
        """
        terms = Terms(shed_kw, shed_percent, performance_factor, technology, zone, resource_id)
        prices, edits = optional_prices(price, winter_price), parse_edits(Changes(changes).records if changes else {})
        reads, assumed = reads_of(meters, reading)
        return Prospect(self._ask(lambda each: prospect(each, reads, terms, changes=edits, prices=prices)), assumed)

    def write(self, folder: Path | str) -> None:
        """Writes the same files as `mric accredit`."""
        self._results.write(folder)

    def _ask(self, question: Callable[[StepContext], T]) -> T:
        try:
            return question(self._results.context)
        except BadInput as refusal:
            raise BadInput(*map(self._results.context.case.locate, refusal.faults)) from None

    def _parts(self) -> list[Part]:
        shown = ["resource_id", "season", "kind", "mcap_mw", "rmri", "mric_mw", "mric_low_mw", "mric_high_mw"]
        title = f"Accreditation as of {self._results.context.study().as_of}"
        return [title, self[ACCREDITATION.name][shown], *estimate_sentences(self._results.context), *self._contents()]


class Settlement(_Tables):
    """`Case.settle` returns this. `bill["statements"]` is a table, and `list(bill)` names them all."""

    def __init__(self, results: Results) -> None:
        super().__init__(SETTLEMENT_RESULTS, results.rows, partial(_warnings, results, checks.BEARING_ON_SETTLEMENT))
        self._results = results

    def write(self, folder: Path | str, *, reports: bool = False) -> None:
        """Writes the same tables and statements as `mric settle`, and with `reports` the ISO's reports too."""
        version = self._results.context.study().settlement.version
        write_settlement(Path(folder), self._results.rows, version if reports else None)

    def _parts(self) -> list[Part]:
        lines = self[STATEMENTS.name].drop(columns="notes")
        return ["Settlement, in dollars. Charges are negative.", lines, *self._contents(), DISCLAIMER]


class Sweep(_Tables):
    """`Case.sweep` returns this. `sweep["sweep_adequacy"]` is a table, and `list(sweep)` names them all."""

    def __init__(self, done: sweep_tables.Sweep) -> None:
        super().__init__(SWEEP_TABLES, done.rows, done.warnings)

    def _parts(self) -> list[Part]:
        shown = ["scenario", "season", "lole_days", "eue_mwh", "perfect_capacity_mw", "perfect_capacity_change_mw"]
        shown += ["load_scale"] if (self[SWEEP_ADEQUACY.name]["load_scale"] != 1).any() else []
        return ["Sweep", self[SWEEP_ADEQUACY.name][shown], *self._contents()]

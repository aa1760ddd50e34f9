"""These classes give what sites and measures are worth, and what a new site would add, as DataFrames."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from mric.api.frames import Part, Shown, frame_of, table_frame
from mric.explain import values
from mric.files.frames import read_frames, refuse_errors
from mric.files.rows import SeriesRows
from mric.files.series import Series
from mric.files.writer import write_results
from mric.scenarios import prospect
from mric.tables.kinds import ID, MONEY, NUMBER
from mric.tables.registry import METER_READS
from mric.tables.shares import BASELINE_QUALITY

Meters = pd.DataFrame | Path | str | Sequence[Path | str]


class Values(Shown):
    """Values are dollars a year: by today's qualified capacity, in each year of the transition, and by MRIC.

    `resources` has a row for each demand resource, and `sites` one for each of its assets and measures.
    """

    def __init__(self, found: values.Values) -> None:
        self._tables = found.tables
        self.resources: pd.DataFrame = table_frame(values.RESOURCE_VALUES, found.resources)
        self.sites: pd.DataFrame = table_frame(values.SITE_VALUES, found.sites)

    def write(self, folder: Path | str) -> None:
        """Writes the same files as `mric value --out`."""
        write_results(Path(folder), self._tables.__getitem__, self._tables)

    def _parts(self) -> list[Part]:
        shown = ["resource_id", "today_dollars", "year_1_dollars", "year_2_dollars", "mric_dollars"]
        return ["Dollars a year", self.resources[shown], f"See .sites for its {len(self.sites):,} assets and measures."]


class Prospect(Shown):
    """A prospect shows what a new site would add.

    `gains` has each season's, and `dollars` the year's if there is a price. `baseline_quality` tries the site's
    baseline, and `notes` says what was assumed.
    """

    def __init__(self, found: prospect.Prospect, of_files: Sequence[str] = ()) -> None:
        kinds = {"season": ID, "mcap_mw": NUMBER, "mric_mw": NUMBER, "dollars": MONEY}
        self.gains: pd.DataFrame = frame_of(kinds, map(vars, found.gains))
        self.dollars: float | None = found.dollars
        self.baseline_quality: pd.DataFrame = table_frame(BASELINE_QUALITY, found.baselines)
        self.notes: list[str] = [*of_files, *found.notes]

    def _parts(self) -> list[Part]:
        return ["What the site would add", self.gains, *self.notes]


def reads_of(meters: Meters, reading: Mapping[str, Any] | None) -> tuple[dict[str, Series], list[str]]:
    """Returns the reads in meter files, or in a DataFrame of `meter_reads`, and what was assumed of them."""
    if isinstance(meters, pd.DataFrame):
        tables, faults = read_frames({METER_READS.name: meters})
        refuse_errors(faults)
        rows = tables[METER_READS.name]
        assert isinstance(rows, SeriesRows)
        return {ids[0]: rows.series(ids) for ids in rows.ids()}, [*map(str, faults)]
    from mric.importers.file_import import ImportOptions  # the importers are slow to import
    from mric.importers.site_reads import read_meter_files

    paths = [Path(each).expanduser() for each in ([meters] if isinstance(meters, Path | str) else meters)]
    return read_meter_files(paths, ImportOptions(**reading or {}))

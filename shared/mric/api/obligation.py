"""This class gives the recommended obligation, and net dollars against MW, as DataFrames."""

from collections.abc import Mapping
from pathlib import Path

import pandas as pd

from mric.api.frames import Part, Shown, table_frame
from mric.explain.obligation import OBLIGATION_ADVICE, OBLIGATION_CURVE, Obligations, Question
from mric.explain.obligation_pages import NET_LEGEND, write_obligations


def question_of(terms: Mapping[str, float | None]) -> Question:
    return Question(**{name: float(value) for name, value in terms.items() if value is not None})


class Obligation(Shown):
    """An obligation's `advice` has each season's recommendation, and its `curve` what each size earns and risks.

    `tried` has the curve's rows for any `cso_mw` that was given.
    """

    def __init__(self, found: Obligations) -> None:
        self._found = found
        self.advice: pd.DataFrame = table_frame(OBLIGATION_ADVICE, found.advice)
        self.curve: pd.DataFrame = table_frame(OBLIGATION_CURVE, found.curve)
        self.tried: pd.DataFrame = table_frame(OBLIGATION_CURVE, found.tried)

    def write(self, folder: Path | str) -> None:
        """Writes the same files as `mric obligation`."""
        write_obligations(Path(folder), self._found)

    def _parts(self) -> list[Part]:
        shown = ["resource_id", "season", "sellable_mw", "cso_mw", "expected_net", "tail_net"]
        reasons = [f"{row['season'].title()}: {row['reason']}" for row in self._found.advice]
        return ["The recommended obligation", self.advice[shown], *reasons, NET_LEGEND]

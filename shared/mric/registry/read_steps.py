"""These functions validate an asset's reads for a step, and refuse a case whose reads are in the wrong unit."""

from collections.abc import Iterator

import numpy as np

from mric.common import clock
from mric.common.faults import Fault, quote
from mric.files.headers import ColumnSource, unit_name
from mric.graph.memory import CaseContext
from mric.graph.step import StepContext
from mric.registry.validation import LARGEST_UNRATED_MW, LOAD, Rating, Validated, dg_rating, dra_rating, validate
from mric.tables.registry import METER_READS, DgAsset, Dra
from mric.tables.schema import SeriesTable

LEAST_UNIT_RATIO = 30  # to the stated size: nearer to a thousand than to one
MILLIONFOLD_RATIO = 1000 * LEAST_UNIT_RATIO


def dg_validated(context: StepContext, asset_id: str) -> Validated:
    """Returns a DG asset's reads before `as_of`."""
    reads = context.series_before(METER_READS, asset_id, day=clock.day_number(context.study().as_of))
    return validate(reads, dg_rating(context.rows(DgAsset, "asset_id", asset_id)))


def rating_of(context: StepContext, asset_id: str) -> Rating | None:
    """Returns what the registry says of an asset's size, or None if it is not registered."""
    dras, generators = context.rows(Dra, "asset_id", asset_id), context.rows(DgAsset, "asset_id", asset_id)
    return dra_rating(dras) if dras else dg_rating(generators) if generators else None


def metered_assets(context: StepContext) -> Iterator[tuple[str, Rating]]:
    """Yields each registered asset that has reads, with its rating."""
    for (asset_id,) in context.series_ids(METER_READS):
        if rating := rating_of(context, asset_id):
            yield asset_id, rating


def source_at(context: StepContext, table: SeriesTable, ids: tuple[str, ...], time: int) -> tuple[ColumnSource, int]:
    """Returns the column that a value came from, and its row's length in minutes. A running system keeps only MW."""
    if isinstance(context, CaseContext):
        return context.case.series(table).source_at(ids, time)
    return ColumnSource(table.values[0].name), table.step_minutes


def misstated_reads(context: CaseContext) -> Iterator[Fault]:
    """Yields an error for each asset most of whose reads are too large for it.

    A running system has no file to refuse. There the reads are left out, and the asset's note says so.
    """
    for asset_id, rating in metered_assets(context):
        rows = context.case.series(METER_READS).spans((asset_id,))
        if rows is None or not (np.abs(rows.columns[0]) > (rating.highest_mw or LARGEST_UNRATED_MW)).any():
            continue  # much quicker than validating
        if (validated := validate(context.series(METER_READS, asset_id), rating)).is_misstated:
            yield misstatement(context, asset_id, rating, validated)


def misstatement(context: StepContext, asset_id: str, rating: Rating, validated: Validated) -> Fault:
    """Returns the error of such an asset, which names its reads' likely unit."""
    reads = validated.impossible
    slot, typical_mw = int(reads.times[0]), float(np.median(np.abs(reads.values)))
    source, _ = source_at(context, METER_READS, (asset_id,), slot)
    size = "max_load_mw in dras" if rating.kind == LOAD else "max_output_mw in dg_assets"
    if rating.highest_mw:
        ratio = typical_mw / rating.highest_mw
        problem, otherwise = f"{ratio:,.0f} times its {size} of {rating.highest_mw:g}", f"correct its {size}"
    else:
        ratio = LEAST_UNIT_RATIO * typical_mw / LARGEST_UNRATED_MW
        problem, otherwise = "which is too much for a demand asset", f"give its {size}"
    likely = unit_name(source, 1e-6 if ratio >= MILLIONFOLD_RATIO else 1e-3)
    remedy = f"they are probably in {likely}, and not in {unit_name(source)}. Convert them, or else {otherwise}"
    message = f"{quote(asset_id)} typically reads {typical_mw:,.6g} MW, {problem}; "
    message += remedy if ratio >= LEAST_UNIT_RATIO else f"check the reads' unit and multiplier, or {otherwise}"
    return Fault(message, column=source.header, table=METER_READS.name, key=asset_id, time=slot)

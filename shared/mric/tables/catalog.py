"""This module finds every table that a subject's module declares, and lists them by name."""

from types import ModuleType

from mric.tables import (
    accreditation,
    active,
    comparison,
    forecast,
    market,
    passive,
    registry,
    settlement,
    shares,
    zonal,
)
from mric.tables.schema import InputTable, ResultTable

_SUBJECTS = (registry, active, passive, accreditation, shares, comparison, zonal, market, settlement, forecast)


def _declared_in(*modules: ModuleType) -> list[object]:
    """Returns all that these modules declare, in order, with each `Row` class as its table."""
    return [getattr(value, "table", value) for module in modules for value in vars(module).values()]


def results_in(*modules: ModuleType) -> tuple[ResultTable, ...]:
    """Returns the result tables that these modules declare, in order."""
    return tuple(table for table in _declared_in(*modules) if isinstance(table, ResultTable))


# A plain accreditation needs only these tables. They come first, in this order, wherever tables are listed.
ACCREDITATION_INPUTS: tuple[InputTable, ...] = (
    *(registry.Resource.table, registry.Drr.table, registry.Dra.table, registry.DgAsset.table),
    *(registry.EeMeasure.table, active.Curtailment.table, accreditation.LoadLevel.table, accreditation.Unit.table),
    *(registry.SYSTEM_LOAD, accreditation.STUDY_LOAD, accreditation.PROFILES),
    *(passive.BTM_PV, passive.END_USE_LOAD, passive.WEATHER),
    *(active.StandingOffer.table, active.OFFERS, active.DISPATCHES, active.PERFORMANCE, registry.METER_READS),
)
ACCREDITATION_RESULTS = (
    *(accreditation.ACCREDITATION, accreditation.COMPONENTS, accreditation.CLASSES, registry.ASSETS),
    *(active.PERFORMANCE_FACTORS, active.DRR_PROFILES, registry.SAMPLE_DAYS, active.ASSET_PERFORMANCE),
    *(accreditation.MRI_HOURS, accreditation.ADEQUACY),
)

INPUT_TABLES = {
    table.name: table for table in (*ACCREDITATION_INPUTS, *_declared_in(*_SUBJECTS)) if isinstance(table, InputTable)
}
RESULT_TABLES = {table.name: table for table in (*ACCREDITATION_RESULTS, *results_in(*_SUBJECTS))}

PLANNING_INPUTS = (
    *(accreditation.PlannedOutage.table, accreditation.OUTAGE_RATES, comparison.GroupMember.table),
    *(accreditation.WeatherYear.table, accreditation.Facility.table, active.ClassShapeHour.table),
    *(active.AssumedDrr.table, forecast.Forecast.table),
)
SETTLEMENT_INPUTS = tuple(table for table in INPUT_TABLES.values() if table.service == "settlement")
SETTLEMENT_RESULTS = results_in(settlement)  # what `mric settle` writes
STUDY_RESULTS = tuple(table for table in RESULT_TABLES.values() if table not in SETTLEMENT_RESULTS)  # `mric accredit`

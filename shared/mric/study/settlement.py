"""These are the settings of settlement."""

from datetime import date
from typing import Any, Literal, Self

from pydantic import (
    Field,
    SerializerFunctionWrapHandler,
    model_serializer,
    model_validator,
)

from mric.study.section import Section

INITIAL, RESETTLEMENT = VERSIONS = ("initial", "resettlement")


class Rules(Section):
    """The defaults are those of May 2018. `mric.settlement.rulebook` has the changes since."""

    performance_rate: float | None = Field(
        None,
        ge=0,
        le=1e6,
        description="In $/MWh. Unless set: 2,000 from June 2018, 3,500 from June 2021, 5,455 from June 2024, "
        "9,337 from June 2025, and 3,500 from September 2026, as filed.",
    )
    cap_balancing_ratio: bool = Field(
        False, description="Hold the ratio to `balancing_ratio_cap`. Unless set, true from 25 July 2025."
    )
    balancing_ratio_cap: float = Field(1.0, gt=0, le=10, description="The highest ratio, while it is capped.")
    score_ee: bool = Field(
        True, description="EE has a score and a share of the pool. Unless set, false from April 2021."
    )
    capacity_loss_factor: float = Field(1.08, gt=0, le=2, description="Grosses up capacity provided (*recalled*).")
    dg_needs_whole_day: bool = Field(True, description="A DG asset provides nothing on a day with a gap in its reads.")
    energy_loss_factor: float = Field(1.055, gt=0, le=2, description="Grosses up demand reduction obligations.")
    annual_exposure_months: int = Field(3, ge=0, le=12, description="Months of loss exposure in the annual stop-loss.")
    seasonal_stop_loss: bool = Field(
        False, description="A seasonal stop-loss replaces the annual one. Unless set, true from June 2028, as proposed."
    )
    seasonal_exposure_months: int = Field(2, ge=0, le=6, description="Months of loss exposure in the seasonal one.")
    season_months: int = Field(
        6, ge=1, le=6, description="Months of base payments in it. Unless set, 5 in the short summer of 2028 (*ours*)."
    )
    pool_by_capacity_zone: bool = Field(
        False,
        description="Each capacity zone balances its own part of a system-wide scarcity. Unless set, true from June "
        "2028.",
    )
    excess_outside_limits: bool = Field(
        True, description="Payments for capacity above the obligation lie outside the stop-loss."
    )
    interruption_cost_carries_losses: bool = Field(
        True, description="NCPC grosses up the interruption cost as it does energy (*recalled*)."
    )
    schedule_2_rate: float | None = Field(None, ge=0, le=1e6, description="In $ for each hour that a DRR offers.")
    trade_business_days: int = Field(2, ge=1, le=60, description="After the month, for a trade to settle initially.")
    trade_hour: int = Field(12, ge=0, le=24, description="The hour of that deadline.")
    resettlement_days: int = Field(101, ge=1, le=1000, description="After the month, for a trade to be resettled.")
    resettlement_hour: int = Field(
        17, ge=0, le=24, description="The hour of that deadline, and of those for final reads."
    )
    dra_read_business_days: int = Field(2, ge=1, le=60, description="After the operating day, for a DRA's reads.")
    dra_read_hour: int = Field(13, ge=0, le=24, description="The hour of that deadline.")
    dra_final_days: int = Field(
        70,
        ge=1,
        le=1000,
        description="After the month, for a DRA's final reads. Unless set, a `resettlement_days` "
        "that you set stands for it.",
    )
    dg_read_business_days: int = Field(3, ge=1, le=60, description="After the month, for a DG asset's reads.")
    dg_read_hour: int = Field(13, ge=0, le=24, description="The hour of that deadline.")
    dg_final_days: int = Field(70, ge=1, le=1000, description="After the month, for a DG asset's final reads.")

    def given(self) -> dict[str, Any]:
        """Returns the rules that were set, since only those override the dated ones."""
        return {name: getattr(self, name) for name in Rules.model_fields if name in self.model_fields_set}

    @model_serializer(mode="wrap")
    def _without_unset_rules(self, dump: SerializerFunctionWrapHandler) -> dict[str, Any]:
        unset = Rules.model_fields.keys() - self.model_fields_set
        return {name: value for name, value in dump(self).items() if name not in unset}


class DatedRules(Rules):
    first_day: date = Field(strict=False)
    last_day: date | None = Field(None, strict=False)

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if self.last_day is not None and self.last_day < self.first_day:
            raise ValueError("last_day is before first_day")
        return self

    def covers(self, day: date) -> bool:
        return self.first_day <= day <= (self.last_day or date.max)


class SettlementSettings(Rules):
    version: Literal["initial", "resettlement"] = Field(
        "resettlement", description="The version that the result tables hold. `statements` always has both."
    )
    rules: list[DatedRules] = Field(
        [], description="Each `[[settlement.rules]]` sets any of the rules above from `first_day` to `last_day`."
    )

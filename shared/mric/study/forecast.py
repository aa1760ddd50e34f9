"""These settings move `study_load` to a future year."""

from typing import Self

from pydantic import Field, model_validator

from mric.common import clock
from mric.study.section import Section


class ForecastSettings(Section):
    year: int | None = Field(
        None,
        ge=clock.FIRST_YEAR,
        le=clock.LAST_YEAR,
        description="Take what is not set here from this year of `forecasts`. Its winter begins in its November.",
    )
    summer_peak_mw: float | None = Field(None, gt=0, le=1e9, description="Move the load to this 50/50 net peak.")
    winter_peak_mw: float | None = Field(None, gt=0, le=1e9, description="The same in winter.")
    energy_gwh: float | None = Field(None, gt=0, le=1e9, description="Move it to this net energy a year.")
    summer_energy_gwh: float | None = Field(None, gt=0, le=1e9, description="Or to this from May to October.")
    winter_energy_gwh: float | None = Field(None, gt=0, le=1e9, description="The same from November to April.")
    btm_pv_mw: float | None = Field(None, ge=0, le=1e9, description="All the rooftop solar that there will be.")
    past_btm_pv_mw: float | None = Field(
        None, ge=0, le=1e9, description="The rooftop solar that `study_load` is already net of."
    )
    heating_mw: float | None = Field(
        None, ge=0, le=1e9, description="The load of the electric heating that will be added, at 5 °F."
    )

    @model_validator(mode="after")
    def _has_one_energy(self) -> Self:
        if self.energy_gwh and (self.summer_energy_gwh or self.winter_energy_gwh):
            raise ValueError("give energy_gwh or the seasons' energies, and not both")
        return self

    @property
    def moves_load(self) -> bool:
        return any(value is not None for value in vars(self).values())

"""This module feeds the rules that move `study_load` to a forecast, from the settings and the table `forecasts`."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from mric.common import clock
from mric.common.arrays import Floats, Ints
from mric.common.calendar import SEASONS, SeasonYear, in_season_years
from mric.common.faults import BadInput, Fault
from mric.graph.step import StepContext
from mric.reference.load import BTM_PV_MW
from mric.reference.system import new_england
from mric.registry import forecast
from mric.registry.built_in_steps import estimate_notes
from mric.registry.forecast import CannotMove, LoadParts, WeatherYears
from mric.registry.hours import StudyHours
from mric.study import STUDY_FILE
from mric.tables.accreditation import WeatherYear
from mric.tables.forecast import FORECAST_LOAD, Forecast
from mric.tables.passive import BTM_PV, WEATHER
from mric.tables.schema import SYSTEM_ZONE

_SOURCES = {
    WEATHER.name: "import the ISO's SMD hourly data of those years",
    BTM_PV.name: 'import the ISO\'s solar with --table btm_pv, or set system = "new-england" to borrow a shape',
}


def region_pv_shares(context: StepContext, hours: Ints) -> Floats:
    """Returns the region's `btm_pv`, or else its zones' mean. An hour that any of them lacks is NaN."""
    known = context.series_ids(BTM_PV)
    zones = [ids for ids in known if ids == (SYSTEM_ZONE,)] or known or [(SYSTEM_ZONE,)]
    shares: Floats = np.mean([context.series(BTM_PV, *ids).at(hours) for ids in zones], axis=0)
    return shares


def moved_hours(context: StepContext, past: Mapping[str, StudyHours], season: str) -> StudyHours:
    """Returns a season's study hours with their load moved. `past` has each season that has any hour."""
    mover = _Mover(context, past)
    parts, own = mover.parts[season], past[season]
    scale, shift_mw = mover.solved(season, mover.energy_gwh(season))
    load_mw, years = parts.load_mw(scale, shift_mw), parts.years
    row = FORECAST_LOAD.row(
        season=season,
        peak_mw=years.peak_mw(load_mw),
        peak_90_10_mw=years.peak_mw(load_mw, 0.9),
        energy_gwh=years.energy_gwh(load_mw),
        past_peak_mw=years.peak_mw(own.load_mw),
        past_energy_gwh=years.energy_gwh(own.load_mw),
        scale=scale,
        shift_mw=shift_mw,
        btm_pv_gwh=years.energy_gwh(parts.btm_pv_mw) if mover.moves_solar else None,
        heating_gwh=years.energy_gwh(parts.heating_mw),
    )
    return replace(own, load_mw=load_mw, forecast=row)


def _refusal(message: str) -> BadInput:
    return BadInput(Fault(f"[forecast] {message}", file=STUDY_FILE))


class _Mover:
    """A mover holds both seasons, since a year's energy and its sunshine span them."""

    def __init__(self, context: StepContext, past: Mapping[str, StudyHours]) -> None:
        self._context, self._past, self._settings = context, past, context.study().forecast
        self._listed = {(row.quantity, row.year): row.value for row in context.all_rows(Forecast)}
        self._check_year()
        self._years = {season: self._weather_years(season) for season in past}
        self._year_ends_mw = {year: mw for (name, year), mw in self._listed.items() if name == "btm_pv_mw"}
        self.moves_solar = self._figure("btm_pv_mw") is not None
        if self._settings.past_btm_pv_mw is not None and not self.moves_solar:
            raise _refusal("has past_btm_pv_mw, which needs btm_pv_mw")
        shares = self._pv_shares() if self.moves_solar else {}
        self.parts = {season: self._parts(season, shares.get(season)) for season in past}

    def _check_year(self) -> None:
        year = self._settings.year
        lacking = [each for each in self._past if year and self._figure(f"{each}_peak_mw") is None]
        if lacking:
            name = f"{lacking[0]}_peak_mw"
            years = sorted(listed for quantity, listed in self._listed if quantity == name)
            known = f"only for {years[0]} to {years[-1]}" if years else "for no year"
            remedy = f"import sections 1.1 and 1.2 of a CELT report, or set {name}"
            raise _refusal(f"has year = {year}, and forecasts has {name} {known}; {remedy}")

    def _figure(self, name: str) -> float | None:
        given: float | None = getattr(self._settings, name, None)
        return self._listed.get((name, self._settings.year or 0)) if given is None else given

    def _weather_years(self, season: str) -> WeatherYears:
        weights = {row.year: row.weight for row in self._context.rows(WeatherYear, "season", season)}
        # The base case refuses weights that are all zero, and says why.
        return WeatherYears(season, self._past[season].hours, weights if any(weights.values()) else {})

    def _parts(self, season: str, pv_shares: Floats | None) -> LoadParts:
        own = self._past[season]
        heating_mw = pv_mw = past_pv_mw = np.zeros(len(own.hours))
        if size_mw := self._figure("heating_mw"):
            dry_bulb_f = self._whole(season, self._context.series(WEATHER).at(own.hours), "heating_mw", WEATHER.name)
            heating_mw = size_mw * forecast.heating_shares(dry_bulb_f)
        if pv_shares is not None:
            pv_mw, past_pv_mw = pv_shares * self._pv_mw(season), pv_shares * self._past_pv_mw(season)
        return LoadParts(self._years[season], own.load_mw + past_pv_mw, heating_mw, pv_mw)

    def _whole(self, season: str, values: Floats, setting: str, table: str) -> Floats:
        if len(gap := self._past[season].hours[np.isnan(values)]):
            lack = f"which lacks {len(gap):,} of the study's hours, from {clock.iso_hour(gap[0])}"
            raise _refusal(f"moves {setting}, and so needs {table}, {lack}; {_SOURCES[table]}")
        return values

    def _pv_mw(self, season: str) -> float:
        if (given_mw := self._settings.btm_pv_mw) is not None:
            return given_mw
        return float(
            forecast.pv_sizes_mw(self._year_ends_mw, SeasonYear(season, self._settings.year or 0).hours).mean()
        )

    def _past_pv_mw(self, season: str) -> Floats | float:
        hours = self._past[season].hours
        if self._settings.past_btm_pv_mw is not None:
            return self._settings.past_btm_pv_mw
        if estimate_notes(self._context) and in_season_years(clock.local_days(hours), [*new_england().years]).all():
            return BTM_PV_MW
        if not self._year_ends_mw and clock.years(clock.local_days(hours))[-1] > forecast.LAST_YEAR_WITHOUT_PV:
            remedy = "set past_btm_pv_mw, which may be 0, or import section 3.1 of a CELT report"
            raise _refusal(
                f"has btm_pv_mw, and the solar that study_load is already net of would count twice; {remedy}"
            )
        return forecast.pv_sizes_mw(self._year_ends_mw, hours)

    def _pv_shares(self) -> dict[str, Floats]:
        """Returns the region's shape, scaled to the forecast's yield if it has one."""
        shares = {
            season: self._whole(season, region_pv_shares(self._context, own.hours), "btm_pv_mw", BTM_PV.name)
            for season, own in self._past.items()
        }
        year, energy_gwh = self._settings.year or 0, self._figure("btm_pv_gwh")
        size_mw = (self._year_ends_mw.get(year - 1, np.nan) + self._year_ends_mw.get(year, np.nan)) / 2
        own_gwh = size_mw * sum(self._years[season].energy_gwh(each) for season, each in shares.items())
        factor = energy_gwh / own_gwh if energy_gwh and own_gwh > 0 and len(shares) == len(SEASONS) else 1.0
        return {season: factor * each for season, each in shares.items()}

    def energy_gwh(self, season: str) -> float | None:
        """Returns a season's energy: its own, or what the other's leaves, or its share by the peaks alone."""
        own_gwh, year_gwh = self._figure(f"{season}_energy_gwh"), self._figure("energy_gwh")
        if year_gwh is None or (own_gwh is not None and self._settings.energy_gwh is None):
            return own_gwh
        [other] = {*SEASONS} - {season}
        if self._settings.energy_gwh is None and (other_gwh := self._figure(f"{other}_energy_gwh")) is not None:
            return year_gwh - other_gwh
        if len(self.parts) < len(SEASONS):
            raise _refusal(f"has energy_gwh, and study_load has only {season}; set {season}_energy_gwh")
        by_peak = {name: of.years.energy_gwh(of.load_mw(*self.solved(name, None))) for name, of in self.parts.items()}
        return year_gwh * by_peak[season] / sum(by_peak.values())

    def solved(self, season: str, energy_gwh: float | None) -> tuple[float, float]:
        try:
            return forecast.scale_and_shift(self.parts[season], self._figure(f"{season}_peak_mw"), energy_gwh)
        except CannotMove as reason:
            raise _refusal(f"for {season} {reason}") from None

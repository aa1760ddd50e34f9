"""These are the ISO's preliminary figures for its near-term base case of 2028/29, from papers of June 2026.

Winter's MCap and rMRI are from "Resource Accreditation Modeling: Additional Explanation and Analysis", slide 10.
Qualified capacity and summer's MRIC are from "Impact Analysis: Market Clearing Preliminary Results", slide 25.
"""

from dataclasses import dataclass

from mric.common.calendar import SUMMER, WINTER


@dataclass(frozen=True)
class IsoClass:
    name: str
    winter_mcap_mw: float
    winter_rmri: float
    summer_mric_mw: float
    qc_mw: float | None = None  # of a class whose summer MCap is taken to be that; the ISO gives none for summer

    def mcap_mw(self, season: str) -> float:
        return self.qc_mw if season == SUMMER and self.qc_mw else self.winter_mcap_mw

    def rmri(self, season: str) -> float:
        return self.winter_rmri if season == WINTER else self.summer_mric_mw / self.mcap_mw(SUMMER)


CLASSES = (
    GAS := IsoClass("Gas-only", 8637, 0.910, 7362, 7873),
    OIL := IsoClass("Oil/Dual-Fuel (Thermal)", 11287, 0.793, 8635, 10500),
    PONDAGE := IsoClass("Daily/Weekly Hydro", 1060, 0.962, 1013, 1062),
    OTHER_THERMAL := IsoClass("Other Thermal (including Nuclear)", 3968, 0.887, 3430, 3922),
    IMPORTS := IsoClass("Imports", 1331, 0.884, 2018, 2205),
    TANKS := IsoClass("Oil/Dual-Fuel (EL3)", 1019, 0.672, 764, 798),
    STORAGE := IsoClass("Energy Storage", 3875, 0.209, 2141, 3862),
    HYBRID := IsoClass("Hybrid", 1048, 0.252, 534),
    WIND := IsoClass("IPR-Wind", 2525, 0.361, 503),
    SOLAR := IsoClass("IPR-Solar", 1409, 0.071, 340),
    RUN_OF_RIVER := IsoClass("IPR-Hydro", 560, 0.599, 228),
    OTHER_INTERMITTENT := IsoClass("IPR-Others", 273, 0.792, 218),
    ACTIVE_DEMAND := IsoClass("ADCR", 674, 0.343, 179),
)

# Winter's are on slide 9 of the first paper. Summer's follows from the reported load that calibration adds.
PEAK_FORECAST_MW = {SUMMER: 25_140.0, WINTER: 21_101.0}
WINTER_LOLH_HOURS, WINTER_EUE_MWH = 0.277, 324.0
WINTER_DAYS_ABOVE_FORECAST = 1.5  # slide 20
LOAD_SCALE = {SUMMER: 1.1578, WINTER: 1.316}  # reported
WEATHER_YEARS = {SUMMER: 17, WINTER: 23}  # slide 6
LONG_STORE_RMRI = {
    SUMMER: 0.99,
    WINTER: 0.85,
}  # the slides on the storage adjustment, 4
PRICE_AT_REQUIREMENT = {SUMMER: 8.82, WINTER: 19.01}  # slide 12 of the second paper
REQUIREMENT_MRIC_MW = {SUMMER: 23_631.0, WINTER: 19_819.0}  # the slides on pay for performance, 11
LARGE_SINGLE_MW = 190  # active demand memo, section 5

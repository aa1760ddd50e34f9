"""A small case that uses every part of the ISO's model."""

import math

from tests.support.cases import series, write_case

ISO_STUDY = """calibrate_by = "load"
storage_adjustment = true
transition_year = 1
[summer]
target_lole = 0.5
tie_benefits_mw = 7
op4_relief_mw = 3
[winter]
target_lole = 0.5"""
ISO_UNITS = [
    "unit_id,kind,capacity_mw,forced_outage_rate,winter_forced_outage_rate,mttr_hours,profile_id,energy_mwh,"
    "daily_refill_mwh,facility_id,participant_id",
    *(f"G{at},thermal,{31 + at},0.1,0.2,9,,,,,P" for at in range(6)),
    "PV,intermittent,60,,,,sun,,,SITE,Q",
    "BAT,storage,20,,,,,45,,SITE,Q",
    "PUMP,storage,25,,,,,170,,,P",
    "OIL,energy_limited,15,0.05,0.1,9,,50,,,P",
    "TANK,energy_limited,10,,,,,33,0,,P",
]
STARTS = ("2023-07-10 00:00", "2024-07-08 00:00", "2024-01-08 00:00", "2025-01-06 00:00")
_HOURS = range(96)


def iso_tables(limit_mw=40, weights=(3, 1), units=ISO_UNITS):
    def load_mw(year):
        return [round(170 + 3 * year + 22 * math.sin((at % 24 - 11) / 24 * math.tau) + at / 17, 3) for at in _HOURS]

    sun = [round(max(math.sin((at % 24 - 6) / 24 * math.tau), 0), 3) for at in _HOURS]
    years = [f"{season},{2023 + at},{weight}" for season in ("summer", "winter") for at, weight in enumerate(weights)]
    return {
        "units": units,
        "facilities": ["facility_id,limit_mw", f"SITE,{limit_mw}"],
        "weather_years": ["season,year,weight", *years],
        "study_load": [line for at, start in enumerate(STARTS) for line in series("", start, load_mw(at))],
        "profiles": [line for start in STARTS for line in series("sun", start, sun)],
    }


def iso_case(folder, study=ISO_STUDY, samples=200, **changes):
    write_case(folder, study, **iso_tables(**changes))
    settings = folder / "study.toml"
    settings.write_text(settings.read_text().replace("calibrate = false\nsamples = 4", f"samples = {samples}"))
    return folder

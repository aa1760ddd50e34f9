"""An owner's own tables, with no system model."""

from tests.support.cases import AS_OF, write_case

SYSTEM = 'system = "new-england"'
EVENTS = ("2025-06-24 17:00", "2025-12-10 17:00")


def owners_tables(mw=2):
    """A DRR that began in May 2025 and gives all that it offers, an EE measure of each kind of peak, and some PV."""
    return {
        "resources": ["R,P,adcr", "ON,P,on_peak", "SEASONAL,P,seasonal_peak", "SUN,P,on_peak"],
        "drrs": ["D,2025-05-01,R"],
        "dras": ["A,2025-05-01,D", "B,2025-05-01,D"],
        "standing_offers": [
            "drr_id,first_day,day_type,first_hour_ending,last_hour_ending,max_reduction_mw",
            f"D,2025-05-01,all,1,24,{mw}",
        ],
        "dispatches": [f"D,{start},60,{mw}" for start in EVENTS],
        "performance": [f"{asset},{start},60,{mw / 2}" for asset in "AB" for start in EVENTS],
        "ee_measures": ["M1,ON,residential,hvac,1,1,2024-01-01", "M2,SEASONAL,commercial,lighting,1,1,2024-01-01"],
        "dg_assets": ["S,2025-01-01,SUN,pv"],
        "meter_reads": [f"S,{start},60,1" for start in EVENTS],
    }


def owners_case(folder, study=SYSTEM, as_of=AS_OF, samples=20, **changes):
    write_case(folder, **(owners_tables() | changes))
    (folder / "study.toml").write_text(f"as_of = {as_of}\nsamples = {samples}\n{study}\n")
    return folder

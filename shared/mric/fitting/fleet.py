"""This module divides each of the ISO's classes into units, with the mix and sizes of the 2023 CELT report's."""

from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from mric.common import clock
from mric.common.calendar import SEASONS, SUMMER, WINTER
from mric.fitting import impact_analysis as iso
from mric.fitting import public_data
from mric.fitting.impact_analysis import IsoClass
from mric.reference.statistics import UnitGroup
from mric.reference.system import ADCRS, RIVERS
from mric.reference.weather import OFFSHORE, ONSHORE, SUN

SIZE_BANDS_MW = (0, 150, 400, 700, np.inf)
LEAST_BLOCK_MW = 100  # smaller units are joined, which saves time and adds little to the spread of outages
PEAK_CELSIUS = {SUMMER: 30, WINTER: -10}
# Each type's short name, its outage curve, and its type in RTS-GMLC. Any other is a steam unit.
TECHNOLOGIES = {
    "COMBINED CYCLE": ("combined_cycle", "CC", "CC"),
    "GAS TURBINE": ("turbine", "CT", "CT"),
    "NUCLEAR": ("nuclear", "NU", "NUCLEAR"),
    "HYDRO": ("hydro", "HD", "HYDRO"),
}
STEAM = ("steam", "ST", "STEAM")

# No data gives the rest. Each is a share of its class, with hours of energy.
IMPORT_BLOCKS = 5
PUMPED_STORAGE = ((0.30, 7.5), (0.18, 5.0))  # the two large stations
BATTERIES = ((0.24, 2.0), (0.28, 4.0))
TANK_HOURS = (10.0, 16.0, 24.0)
HYBRID_SOLAR, HYBRID_BATTERY, HYBRID_HYDRO = 0.15, 0.69, 0.16
HYBRID_HOURS = 4.0
OFFSHORE_MW = 1504  # Vineyard Wind and Revolution Wind, which qualified for the auction of 2027/28
PUMPED_EFFICIENCY, BATTERY_EFFICIENCY = 0.75, 0.85


def _group(of: IsoClass, name: str, kind: str, share: float, count: int = 1, **more: Any) -> UnitGroup:
    summer_mw, winter_mw = (round(of.mcap_mw(season) * float(share) / count, 1) for season in SEASONS)
    return UnitGroup(name, of.name, kind, count, summer_mw, winter_mw, **more)


def fleet(data: Path) -> list[UnitGroup]:
    """Returns the fleet, with the outage rates of each technology in peak weather. `tuning` then scales those."""
    listed = public_data.generators(data).query("mw > 0")
    listed.loc[listed["fuel"] == "NUC", "type"] = "NUCLEAR"
    listed.loc[is_pondage := listed["type"].str.contains("PONDAGE"), "type"] = "HYDRO"
    is_gas, is_oil = listed["fuel"] == "NG", listed["fuel"].isin(["DFO", "RFO", "KER", "JF"])
    members = {
        "gas": (iso.GAS, is_gas & ~listed["is_dual"]),
        "oil": (iso.OIL, is_oil | (is_gas & listed["is_dual"])),
        "pondage": (iso.PONDAGE, is_pondage),
        "other": (iso.OTHER_THERMAL, listed["fuel"].isin(["NUC", "BIT", "WDS"])),
    }
    rates, repair_hours = public_data.outage_rates(data), public_data.repair_hours(data)

    def outages(curve: str, rts_type: str) -> dict[str, Any]:
        summer, winter = (round(float(rates[curve][PEAK_CELSIUS[season]]), 4) for season in SEASONS)
        return {"summer_outage_rate": summer, "winter_outage_rate": winter, "mttr_hours": round(repair_hours[rts_type])}

    def thermal(prefix: str, of: IsoClass, units: pd.DataFrame) -> Iterator[UnitGroup]:
        bands = defaultdict(list)
        for kind, mw in zip(units["type"], units["mw"], strict=True):
            bands[TECHNOLOGIES.get(kind, STEAM), int(np.digitize(mw, SIZE_BANDS_MW))].append(mw)
        for ((name, *sources), band), sizes_mw in sorted(bands.items()):
            # Large units drive the spread of outages, so a band's size is its units' mean weighted by size.
            share, size_mw = sum(sizes_mw) / units["mw"].sum(), np.average(sizes_mw, weights=sizes_mw)
            count = max(round(share * of.winter_mcap_mw / max(size_mw, LEAST_BLOCK_MW)), 1)
            yield _group(of, f"{prefix}_{name}_{band}", "thermal", share, count, **outages(*sources))

    def stores(of: IsoClass, name: str, parts: tuple[tuple[float, float], ...], efficiency: float) -> list[UnitGroup]:
        return [
            _group(of, f"{name}_{hours:g}h", "storage", share, duration_hours=hours, efficiency=efficiency)
            for share, hours in parts
        ]

    offshore = OFFSHORE_MW / iso.WIND.winter_mcap_mw
    return [
        *(group for prefix, (of, is_in) in members.items() for group in thermal(prefix, of, listed[is_in])),
        _group(iso.IMPORTS, "import", "thermal", 1, IMPORT_BLOCKS, **outages("Other", "CT")),
        _group(iso.OTHER_INTERMITTENT, "refuse_and_wood", "thermal", 1, 3, **outages(*STEAM[1:])),
        *(
            _group(
                iso.TANKS,
                f"oil_tank_{hours:g}h",
                "energy_limited",
                1 / len(TANK_HOURS),
                duration_hours=hours,
                **outages("CT", "CT"),
            )
            for hours in TANK_HOURS
        ),
        *stores(iso.STORAGE, "pumped_storage", PUMPED_STORAGE, PUMPED_EFFICIENCY),
        *stores(iso.STORAGE, "battery", BATTERIES, BATTERY_EFFICIENCY),
        *stores(iso.HYBRID, "hybrid_battery", ((HYBRID_BATTERY, HYBRID_HOURS),), BATTERY_EFFICIENCY),
        _group(iso.HYBRID, "hybrid_solar", "intermittent", HYBRID_SOLAR, profile=SUN),
        _group(iso.HYBRID, "hybrid_hydro", "thermal", HYBRID_HYDRO, **outages("HD", "HYDRO")),
        _group(iso.WIND, OFFSHORE, "intermittent", offshore, profile=OFFSHORE),
        _group(iso.WIND, ONSHORE, "intermittent", 1 - offshore, profile=ONSHORE),
        _group(iso.SOLAR, SUN, "intermittent", 1, profile=SUN),
        _group(iso.RUN_OF_RIVER, RIVERS, "intermittent", 1, profile=RIVERS),
        _group(iso.ACTIVE_DEMAND, ADCRS, "intermittent", 1, profile=ADCRS),
    ]


def river_shares(data: Path) -> list[float]:
    """Returns run-of-river output by month. It is each day's lowest hour of hydro, over what the wettest days reach."""
    hydro_mw = public_data.hydro_mw(data)
    lowest_mw = hydro_mw.groupby(clock.local_days(hydro_mw.index.to_numpy())).min()
    by_month = lowest_mw.groupby(clock.months(lowest_mw.index.to_numpy())).mean()
    shares: list[float] = (by_month / lowest_mw.quantile(0.99)).round(3).tolist()
    return shares

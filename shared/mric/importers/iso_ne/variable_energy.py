"""This module imports ISO New England's Variable Energy Resource (VER) series: modelled wind and sun, a row a day."""

import re

import numpy as np

from mric.common import clock
from mric.files.headers import plain_name
from mric.importers.file_import import FileImport, ImportOptions
from mric.importers.iso_ne.hourly import SOLAR, WIND
from mric.importers.iso_ne.zones import load_zone
from mric.importers.published import PublishedFile
from mric.importers.times import read_days
from mric.tables.accreditation import PROFILES
from mric.tables.passive import BTM_PV
from mric.tables.schema import SYSTEM_ZONE

_HOURS = [f"he{ending}" for ending in range(1, 25)]
# The first that the file's name has gives its profile.
_PROFILES = {"ofsw|off.?shore": "offshore_wind", "onsw|on.?shore": "onshore_wind", WIND: WIND, "solar|pv": SOLAR}


def read_variable_energy(source: PublishedFile, options: ImportOptions) -> FileImport | None:
    grids = source.find(lambda names: {"lz", "date", *_HOURS} <= names)
    if not grids:
        return None
    grid = grids[0]
    shares = np.column_stack([grid.numbers(name) for name in _HOURS])
    if (shares > 1).mean() > 0.5:  # the series of load has the same layout
        return None
    name = next((name for words, name in _PROFILES.items() if re.search(words, source.stem.lower())), None)
    if name is None:
        raise grid.fault("does not say what it is the output of; put offshore, onshore or solar in the file's name")
    imported = FileImport(source.name, "ISO New England VER series")
    imported.assume("Every day has 24 hours ending, so they are in Eastern Standard Time all year.")
    hours = read_days(grid, "date")[:, None] * 24 + np.arange(24) - clock.STANDARD_OFFSET_HOURS
    zones = grid.text("lz").map(plain_name).str.upper()
    for written, rows in zones.groupby(zones).indices.items():
        zone = SYSTEM_ZONE if re.fullmatch("(?i)iso.?ne", str(written)) else load_zone(str(written)) or str(written)
        profile = name if zone == SYSTEM_ZONE else f"{name}_{zone}"
        imported.assume(f"The rows of {written} are the profile {profile}, as shares of capacity.")
        own = hours[rows].ravel(), shares[rows].ravel().clip(min=0)
        imported.add_hours(PROFILES, (profile,), *own)
        if name == SOLAR:
            imported.add_hours(BTM_PV, (zone,), *own, on_request=True)
    return imported

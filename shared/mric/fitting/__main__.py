"""Fits the built-in New England to a folder of public data, and writes its statistics."""

import argparse
from pathlib import Path

from msgspec import json

from mric.fitting.fit import from_public_data, with_weather_years
from mric.fitting.tuning import tuned
from mric.reference.statistics import STATISTICS_FILE

if __name__ == "__main__":
    parser = argparse.ArgumentParser("python -m mric.fitting", description=__doc__)
    parser.add_argument("data", type=Path, help="The folder that docs/method/new-england.md describes.")
    parser.add_argument("--out", type=Path, default=STATISTICS_FILE, help="By default, the file that is shipped.")
    arguments = parser.parse_args()
    statistics = tuned(with_weather_years(from_public_data(arguments.data)))
    arguments.out.write_bytes(json.encode(statistics) + b"\n")

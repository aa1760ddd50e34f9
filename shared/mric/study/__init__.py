"""This package declares every setting of a study. They come as `study.toml` in a case, or as JSON."""

import re
import tomllib
from collections.abc import Mapping, Sequence
from datetime import date
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field, SerializerFunctionWrapHandler, ValidationError, model_serializer

from mric.common import clock
from mric.common.calendar import LOOK_BACK_YEARS, SAMPLE_DAY_COUNTS, SEASONS, SUMMER, WEEKDAY, WEEKEND
from mric.common.faults import BadInput, Fault, quote, suggest
from mric.common.text import decoded
from mric.study.forecast import ForecastSettings
from mric.study.market import MarketSettings
from mric.study.section import Section
from mric.study.settlement import SettlementSettings

# The parser's memory grows with the square of the number of parts in a key.
_DEEP_KEY = re.compile(
    r"""(?:^|[{,])[ \t\[]*+(?:(?:[\w-]++|"(?:[^"\\\n]|\\.)*+"|'[^'\n]*+')[ \t]*+\.[ \t]*+){20}""", re.MULTILINE
)


def read_toml(path: Path, shown: str) -> dict[str, Any]:
    """Returns the settings in a TOML file. A fault calls the file `shown`."""
    try:
        if _DEEP_KEY.search(text := str(decoded(path.read_bytes()))):
            raise RecursionError
        return tomllib.loads(text)
    except (OSError, UnicodeError, tomllib.TOMLDecodeError) as error:
        raise BadInput(Fault(f"cannot be read as TOML: {error}", file=shown)) from None
    except RecursionError:
        raise BadInput(Fault("cannot be read as TOML: it is nested too deeply", file=shown)) from None


PERTURBATION = "perturbation"


class CompareSettings(Section):
    enabled: bool = Field(False, description="Fill the table `methods`. `mric compare` turns it on.")
    reference: str | None = Field(None, description="The unit to measure against; by default perfect capacity.")
    method: Literal["derivative", "perturbation"] = Field(
        "derivative", description="How the marginal methods are found: `derivative` or `perturbation`."
    )
    step_mw: float = Field(1.0, ge=1e-4, le=1e4, description="The perturbation of units, classes and groups.")
    proxy_mw: float = Field(0.5, ge=1e-4, le=1e4, description="That of demand resources, and the size of a proxy.")


class ZonalSettings(Section):
    enabled: bool = Field(False, description="Also simulate the zones over `interfaces`, and give each its curve.")


STUDY_FILE = "study.toml"
NEW_ENGLAND = "new-england"
HOW_TO_GET_A_SYSTEM = f'for an estimate on the built-in system, put system = "{NEW_ENGLAND}" at the top of {STUDY_FILE}'
RELIEF_SETTINGS = {"tie_benefits_mw", "op4_relief_mw"}


def _from_iso(value: object) -> object:
    try:
        return date.fromisoformat(value) if isinstance(value, str) else value
    except ValueError:
        raise ValueError("Input should be a date in the form 2026-05-01") from None


class SeasonSettings(Section):
    target_lole: float = Field(0.05, ge=0, description="The season's criterion, in days a year.")
    peak_forecast_mw: float | None = Field(
        None, gt=0, description="The 50/50 peak forecast. Only `seasonal_peak` resources need it."
    )
    tie_benefits_mw: float = Field(
        0.0, ge=0, le=1e9, description="Emergency help from neighbours. It is in the base case, and sells nothing."
    )
    op4_relief_mw: float = Field(
        0.0, ge=0, le=1e9, description="Load relief from Operating Procedure No. 4, such as lower voltage. Likewise."
    )


class Study(Section):
    as_of: Annotated[date, BeforeValidator(_from_iso)] = Field(
        ge=date(clock.FIRST_YEAR, 1, 1), le=date(clock.LAST_YEAR, 12, 31), description="The accreditation date."
    )
    loss_factor: float = Field(1.08, gt=0, le=2, description="Grosses demand reductions up for avoided losses.")
    look_back_years: int = Field(
        LOOK_BACK_YEARS, ge=1, le=10, description="The season-years that give MCap, performance and sample days."
    )
    weekday_sample_days: int = Field(
        SAMPLE_DAY_COUNTS[WEEKDAY], ge=1, le=1000, description="The highest-load weekdays in a DRR's profile."
    )
    weekend_sample_days: int = Field(
        SAMPLE_DAY_COUNTS[WEEKEND], ge=1, le=1000, description="The same for weekend days and holidays."
    )
    samples: int = Field(
        1000,
        ge=1,
        le=100_000_000,
        description="How many samples of the outages to take. Four times as many halve the errors.",
    )
    seed: int = Field(1, ge=-(2**63), lt=2**63, description="Picks the draws.")
    calibrate: bool = Field(True, description="Bring each season to its criterion.")
    calibrate_by: Literal["capacity", "load"] = Field(
        "capacity", description="`capacity` adds perfect capacity. `load` multiplies `study_load`, as the ISO does."
    )
    storage_adjustment: bool = Field(
        False, description="Add the ISO's adjustment to the rMRI of storage and energy-limited units."
    )
    transition_year: int | None = Field(
        None, ge=1, le=2, description="In year 1 or 2, `sellable_mw` is a blend of MRIC and qualified capacity."
    )
    precision: float | None = Field(
        None, gt=0, le=1, description="Take more samples until no rMRI has a larger standard error."
    )
    max_samples: int = Field(1_000_000, ge=1, le=100_000_000, description="Where `precision` gives up.")
    starting_charge: float = Field(
        1.0, ge=0, le=1, description="The share of its energy that storage opens a run with."
    )
    system: Literal["new-england"] | None = Field(
        None,
        description="`new-england` gives whatever the case lacks of the fleet, the weather years and the class shapes, "
        "with the ISO's calibration, relief and peak forecasts. Results are then estimates.",
    )
    summer: SeasonSettings = SeasonSettings.model_validate({})
    winter: SeasonSettings = SeasonSettings.model_validate({})
    compare: CompareSettings = CompareSettings.model_validate({})
    market: MarketSettings = MarketSettings.model_validate({})
    settlement: SettlementSettings = SettlementSettings.model_validate({})
    zonal: ZonalSettings = ZonalSettings.model_validate({})
    forecast: ForecastSettings = ForecastSettings.model_validate({})

    @model_serializer(mode="wrap")
    def _without_what_is_lent(self, dump: SerializerFunctionWrapHandler):  # type: ignore[no-untyped-def]
        """Leaves out the defaults that the built-in system replaces, which would be read back as choices."""
        settings = dump(self)
        if self.system:
            for name in {"calibrate_by"} - self.model_fields_set:
                settings.pop(name, None)
            for season in SEASONS:
                for name in RELIEF_SETTINGS - self.season(season).model_fields_set:
                    settings.get(season, {}).pop(name, None)
        return settings

    def season(self, season: str) -> SeasonSettings:
        return self.summer if season == SUMMER else self.winter

    def with_settings(self, changes: Mapping[str, object], source: str) -> "Study":
        """Returns a changed study. A name may be dotted, as in `summer.target_lole`, and None changes nothing."""
        settings = self.model_dump(exclude_unset=True)
        for name, value in changes.items():
            if value is not None:
                *sections, last = name.split(".")
                section = settings
                for part in sections:
                    section[part] = section[part] if isinstance(section.get(part), dict) else {}
                    section = section[part]
                section[last] = value
        return parse_study(settings, source)


def parse_study(settings: object, source: str = "study") -> Study:
    try:
        return Study.model_validate(settings)
    except ValidationError as error:
        raise BadInput(*(Fault(_explain(problem), file=source) for problem in error.errors())) from None


def read_study(path: Path) -> Study:
    return parse_study(read_toml(path, path.name), path.name)


def _known_beside(place: Sequence[object]) -> list[str]:
    """Returns the names of the settings in the section that holds a place."""
    section: Any = Study
    for name in place[:-1]:
        field = getattr(section, "model_fields", {}).get(name)
        section = field and field.annotation
    return list(getattr(section, "model_fields", {}))


def _explain(problem: Mapping[str, Any]) -> str:
    name = ".".join(map(str, problem["loc"]))
    if not name:
        return "must be an object of settings"
    if problem["type"] == "value_error" and isinstance(problem["input"], dict):
        return f"[{name}]: {problem['msg'].removeprefix('Value error, ')}"
    if problem["type"] == "missing":
        return f"{name} is required"
    if problem["type"] == "extra_forbidden":
        if "." in name and problem["loc"][-1] in Study.model_fields:
            return f"{problem['loc'][-1]} is not a setting of [{problem['loc'][0]}]; put it above every section"
        if name in SeasonSettings.model_fields:
            return f"{name} is a season's setting; put it under [summer] or [winter]"
        known = _known_beside(problem["loc"])
        return f"{quote(name)} is not a setting{suggest(name.rpartition('.')[2], known)}"
    return f"{name} = {quote(problem['input'])}: {problem['msg'].removeprefix('Value error, ')}"

"""This module declares every setting of a study. They come as `study.toml` in a case, or as JSON."""

import re
import tomllib
from collections.abc import Mapping, Sequence
from datetime import date
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    SerializerFunctionWrapHandler,
    ValidationError,
    model_serializer,
    model_validator,
)

from mric.common import clock
from mric.common.calendar import LOOK_BACK_YEARS, SAMPLE_DAY_COUNTS, SUMMER, WEEKDAY, WEEKEND
from mric.common.faults import BadInput, Fault, quote, suggest
from mric.common.text import decoded


class Section(BaseModel):
    # A misspelt setting would silently take its default and move money, so it is refused.
    model_config = ConfigDict(frozen=True, extra="forbid", strict=True, allow_inf_nan=False)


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


DERIVED = "derived"
PERFECT = "perfect"
LARGEST_PRICE = 1e9

Scale = Annotated[float, Field(ge=0.01, le=100, strict=True)]


def _none_if_derived(value: object) -> object:
    return None if value == DERIVED else value


class MarketSettings(Section):
    curves: bool = Field(
        False,
        description="Draw the demand curves, which takes twelve more simulations. "
        "`voll`, `net_cone`, `curve_scales` or an auction asks for them too.",
    )
    voll: Annotated[float | None, BeforeValidator(_none_if_derived)] = Field(
        None,
        gt=0,
        le=LARGEST_PRICE,
        description=f"The value of lost load, in $/MWh. Left out, or `{DERIVED}`, it follows from Net CONE.",
    )
    net_cone: float | None = Field(
        None,
        gt=0,
        le=LARGEST_PRICE,
        description="The net cost of new entry, in $/MW-month. By default the one *reported* for the delivery season.",
    )
    starting_price: float | None = Field(
        None,
        gt=0,
        le=LARGEST_PRICE,
        description="Caps prices, in $/MW-month. By default the one *reported* for the delivery season.",
    )
    price_basis: Literal["native", "mric"] = Field(
        "native",
        description="The MW that `net_cone` and `starting_price` are for: `native`, a MW of the base case's mix "
        "(*ours*), or `mric`, a MW of perfect capacity.",
    )
    curve_scales: tuple[Scale, ...] | None = Field(
        None,
        strict=False,
        min_length=1,
        max_length=200,
        description="The multiples of the base case's supply at which the system curve is simulated, such as "
        "`[0.98, 1.02, 1.05]`. By default twelve, spread to suit the system.",
    )
    auction: bool = Field(False, description="Clear the auction even if `capacity_offers` is empty.")
    reference: str | None = Field(
        None,
        description=f"The unit in whose MW the auction states MRIC. Left out, or `{PERFECT}`, it is perfect capacity.",
    )
    cir_step_mw: float = Field(1.0, ge=0.001, le=1e6, description="The step between the rows of `cir_schedule`.")


INITIAL, RESETTLEMENT = VERSIONS = ("initial", "resettlement")


class Rules(Section):
    """The defaults are those of May 2018. `mric.settlement.rulebook` has the changes since."""

    performance_rate: float | None = Field(
        None,
        ge=0,
        le=1e6,
        description="In $/MWh. Unless set: 2,000 from June 2018, 3,500 from June 2021, 5,455 from June 2024 and "
        "9,337 from June 2025.",
    )
    cap_balancing_ratio: bool = Field(False, description="Hold the ratio to 1. Unless set, true from 25 July 2025.")
    score_ee: bool = Field(
        True, description="EE has a score and a share of the pool. Unless set, false from April 2021."
    )
    capacity_loss_factor: float = Field(1.08, gt=0, le=2, description="Grosses up capacity provided (*recalled*).")
    energy_loss_factor: float = Field(1.055, gt=0, le=2, description="Grosses up demand reduction obligations.")
    annual_exposure_months: int = Field(3, ge=0, le=12, description="Months of loss exposure in the annual stop-loss.")
    excess_outside_limits: bool = Field(
        True, description="Payments for capacity above the obligation lie outside the stop-loss (*recalled*)."
    )
    interruption_cost_carries_losses: bool = Field(
        True, description="NCPC grosses up the interruption cost as it does energy (*recalled*)."
    )
    schedule_2_rate: float | None = Field(None, ge=0, le=1e6, description="In $ for each hour that a DRR offers.")
    trade_business_days: int = Field(2, ge=1, le=60, description="After the month, for a trade to settle initially.")
    trade_hour: int = Field(12, ge=0, le=24, description="The hour of that deadline.")
    resettlement_days: int = Field(
        101, ge=1, le=1000, description="After the month, for a trade or (*ours*) a DRA's read to be resettled."
    )
    resettlement_hour: int = Field(17, ge=0, le=24, description="The hour of that deadline.")
    dra_read_business_days: int = Field(2, ge=1, le=60, description="After the operating day, for a DRA's reads.")
    dra_read_hour: int = Field(13, ge=0, le=24, description="The hour of that deadline.")
    dg_read_business_days: int = Field(3, ge=1, le=60, description="After the month, for a DG asset's reads.")
    dg_read_hour: int = Field(12, ge=0, le=24, description="The hour of that deadline: 2.5 business days (*ours*).")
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


class ZonalSettings(Section):
    enabled: bool = Field(False, description="Also simulate the zones over `interfaces`, and give each its curve.")


STUDY_FILE = "study.toml"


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
    samples: int = Field(1000, ge=1, le=100_000_000, description="Outage draws for each weather year.")
    seed: int = Field(1, ge=-(2**63), lt=2**63, description="Picks the draws.")
    calibrate: bool = Field(True, description="Bring each season to its criterion with perfect capacity.")
    precision: float | None = Field(
        None, gt=0, le=1, description="Take more samples until no rMRI has a larger standard error."
    )
    max_samples: int = Field(1_000_000, ge=1, le=100_000_000, description="Where `precision` gives up.")
    starting_charge: float = Field(
        1.0, ge=0, le=1, description="The share of its energy that storage opens a run with."
    )
    summer: SeasonSettings = SeasonSettings.model_validate({})
    winter: SeasonSettings = SeasonSettings.model_validate({})
    compare: CompareSettings = CompareSettings.model_validate({})
    market: MarketSettings = MarketSettings.model_validate({})
    settlement: SettlementSettings = SettlementSettings.model_validate({})
    zonal: ZonalSettings = ZonalSettings.model_validate({})

    def season(self, season: str) -> SeasonSettings:
        return self.summer if season == SUMMER else self.winter

    def with_settings(self, changes: Mapping[str, object], source: str) -> "Study":
        """Returns a changed study. A name may be dotted, as in `summer.target_lole`, and None changes nothing."""
        settings = self.model_dump()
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

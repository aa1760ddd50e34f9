"""This module has the kinds of value that a column can hold. Files, topics and routes all parse through them."""

import math
import re
import unicodedata
from abc import ABC, abstractmethod
from dataclasses import dataclass
from datetime import date, datetime, time, timedelta
from typing import Any

import numpy as np

from mric.common import clock

LONGEST_ID = 200
LONGEST_TEXT = 1000
LARGEST_NUMBER = 1e9
GAP_WORDS = frozenset({"", "-", "na", "n/a", "nan", "null"})
# A spreadsheet's failed look-up. Charts use it for a gap in a series; anywhere else it must not pass for a default.
NOT_AVAILABLE = "#n/a"
CONVERTED_DECIMALS = 10

_CONTROL = re.compile(r"[\x00-\x1f\x7f\ud800-\udfff]")
_NUMBER = re.compile(r"[+-]?([0-9]++\.?[0-9]*+|\.[0-9]++)([eE][+-]?[0-9]+)?")
_EPOCH = datetime(1970, 1, 1)
# Python's own parser is too forgiving: it takes 13.30 as a fraction of a second after 13:00.
_ISO_TIME = re.compile(
    r"(?P<day>[0-9]{4}-?[0-9]{2}-?[0-9]{2})"
    r"(?:[Tt ](?P<hour>[0-9]{2}|[0-9](?=:))(?P<rest>(?::?[0-9]{2}(?::?[0-9]{2}(?:[.,][0-9]+)?)?)?)"
    r" ?(?P<offset>[Zz]|[+-][0-9]{2}(?::?[0-9]{2})?)?)?"
)


def is_not_available(value: object) -> bool:
    return isinstance(value, str) and value.strip().lower() == NOT_AVAILABLE


def converted(given: Any, scale: Any) -> Any:
    """Returns numbers in a column's own unit, without the division's rounding error, so that equal rows stay equal."""
    if np.all(scale == 1):
        return given
    with np.errstate(over="ignore"):
        return np.where(scale == 1, given, np.round(given / scale, CONVERTED_DECIMALS))


class Kind(ABC):
    """A kind parses a cell or a JSON value. Its ValueError ends a sentence that begins with the value."""

    @abstractmethod
    def parse(self, value: object) -> Any: ...

    @abstractmethod
    def json_schema(self) -> dict[str, Any]: ...

    @abstractmethod
    def __str__(self) -> str: ...

    def is_blank(self, value: object) -> bool:
        if isinstance(value, str):
            return value.strip().lower() in GAP_WORDS
        return value is None or (isinstance(value, float) and math.isnan(value))

    def to_number(self, value: Any) -> float:
        """Returns a parsed value as a time series holds it."""
        return float(value)

    def from_number(self, number: float) -> Any:
        """Returns a number of a time series as JSON."""
        return number


@dataclass(frozen=True)
class Text(Kind):
    longest: int = LONGEST_TEXT
    is_prose: bool = False  # for people, so any run of white space may be one space

    def parse(self, value: object) -> str:
        if isinstance(value, float) and value.is_integer():
            value = int(value)
        if isinstance(value, bool) or not isinstance(value, str | int):
            raise ValueError("is not text")
        text = " ".join(str(value).split()) if self.is_prose else str(value).strip()
        if is_not_available(text):
            raise ValueError("is a spreadsheet's failed look-up")
        if len(text) > self.longest:
            raise ValueError(f"is longer than {self.longest} characters")
        if _CONTROL.search(text):
            raise ValueError("holds a line break or another control character")
        return text

    def is_blank(self, value: object) -> bool:
        # `NA` may well be a name.
        return not value.strip() if isinstance(value, str) else super().is_blank(value)

    def json_schema(self) -> dict[str, Any]:
        return {"type": "string", "maxLength": self.longest}

    def __str__(self) -> str:
        return "text"


@dataclass(frozen=True)
class Choice(Kind):
    options: tuple[str, ...]
    synonyms: tuple[tuple[str, ...], ...] = ()  # other words for each option in turn

    def parse(self, value: object) -> str:
        text = re.sub(r"[\s-]+", "_", unicodedata.normalize("NFKC", str(value)).strip().lower().removesuffix("."))
        text = next((option for option, words in zip(self.options, self.synonyms, strict=False) if text in words), text)
        if text not in self.options:
            raise ValueError(f"is not one of {', '.join(self.options)}")
        return text

    def to_number(self, value: Any) -> float:
        return self.options.index(value)

    def from_number(self, number: float) -> str:
        return self.options[int(number)]

    def json_schema(self) -> dict[str, Any]:
        return {"enum": list(self.options)}

    def __str__(self) -> str:
        return ", ".join(f"`{option}`" for option in self.options)


def _to_float(value: object) -> float:
    if isinstance(value, bool) or not _NUMBER.fullmatch(text := str(value).strip()):
        hint = "; write it with a decimal point and no thousands separator" if "," in str(value) else ""
        if str(value).startswith("="):
            hint = "; it is a formula with no saved result, so open the file in a spreadsheet and save it"
        if is_not_available(value):
            hint = "; mend the look-up, or empty the cell if there is no value"
        raise ValueError(f"is not a number{hint}")
    return float(text)


@dataclass(frozen=True)
class Number(Kind):
    low: float = -LARGEST_NUMBER
    high: float = LARGEST_NUMBER

    def parse(self, value: object, scale: float = 1.0) -> float:
        """Returns the number in the column's unit. `scale` is how many of the units given make one of those."""
        number = value if type(value) is float else _to_float(value)
        if scale != 1:
            number = float(converted(number, scale))
        if not number >= self.low:
            raise ValueError(f"is below {self.low * scale:g}")
        if number > self.high:
            raise ValueError(f"is above {self.high * scale:g}")
        return number

    def json_schema(self) -> dict[str, Any]:
        return {"type": "number", "minimum": self.low, "maximum": self.high}

    def __str__(self) -> str:
        if self.high < LARGEST_NUMBER:
            return f"number, {self.low:g} to {self.high:g}"
        return f"number, at least {self.low:g}" if self.low > -LARGEST_NUMBER else "number"


class Money(Number):
    """Money is a result in dollars, which is written to the cent."""

    def json_schema(self) -> dict[str, Any]:
        return {"type": "number"}

    def __str__(self) -> str:
        return "dollars"


@dataclass(frozen=True)
class Whole(Kind):
    high: int = 2**53 - 1
    options: tuple[int, ...] = ()
    low: int = 0
    step: int = 1

    def parse(self, value: object) -> int:
        number = value if type(value) is int else _to_float(value)
        if self.options and number not in self.options:
            raise ValueError(f"is not one of {', '.join(map(str, self.options))}")
        if not self.low <= number <= self.high or number % self.step:
            what = "a whole number" if self.step == 1 else f"a multiple of {self.step}"
            raise ValueError(f"is not {what} from {self.low} to {self.high}")
        return int(number)

    def json_schema(self) -> dict[str, Any]:
        whole = {"type": "integer", "minimum": self.low, "maximum": self.high}
        whole |= {"multipleOf": self.step} if self.step > 1 else {}
        return {"enum": list(self.options)} if self.options else whole

    def __str__(self) -> str:
        steps = f", in steps of {self.step}" * (self.step > 1)
        return ", ".join(map(str, self.options)) or (
            f"{self.low} to {self.high}{steps}" if self.low else "whole number"
        )


@dataclass(frozen=True)
class FirstYear(Whole):
    """This is a year, or the first of two, as a winter is written: 2023/24."""

    def parse(self, value: object) -> int:
        both = re.fullmatch(r"([0-9]{4}) *[-/\u2013] *([0-9]{2}|[0-9]{4})", str(value).strip())
        if both and not str(int(both[1]) + 1).endswith(both[2]):
            raise ValueError("does not name two years in a row")
        return super().parse(both[1] if both else value)


@dataclass(frozen=True)
class Weight(Number):
    """A weight is a share, which may be a percentage, but need not be at most 1."""

    low: float = 0


class Flag(Kind):
    def parse(self, value: object) -> bool:
        text = str(value).strip().lower()
        if text in ("true", "yes", "y", "1", "1.0"):
            return True
        if text in ("false", "no", "n", "0", "0.0"):
            return False
        raise ValueError("is neither true nor false")

    def json_schema(self) -> dict[str, Any]:
        return {"type": "boolean"}

    def __str__(self) -> str:
        return "true or false"


def _from_iso(value: object, reason: str) -> datetime:
    """Parses ISO 8601, in which 24:00 is the midnight that ends a day."""
    text = str(value).strip()
    try:
        if match := _ISO_TIME.fullmatch(text):
            day, hour, rest, offset = (part or "" for part in match.groups())
            if hour == "24" and not rest.strip("0:."):
                return datetime.fromisoformat(f"{day}T00{offset.upper()}") + timedelta(days=1)
            return datetime.fromisoformat(f"{day}T{hour:0>2}{rest}{offset.upper()}")
    except (ValueError, OverflowError):
        pass
    raise ValueError(reason)


class Day(Kind):
    def parse(self, value: object) -> date:
        moment = _from_iso(value, "is not a date in the form 2026-05-01")
        if moment.time() != time():
            raise ValueError("has a time of day, where a date belongs")
        return moment.date()

    def json_schema(self) -> dict[str, Any]:
        return {"type": "string", "format": "date"}

    def __str__(self) -> str:
        return "date"


class Month(Kind):
    def parse(self, value: object) -> str:
        match = re.fullmatch(r"([0-9]{4}-(?:0[1-9]|1[0-2]))(-01([T ]00:00:00)?)?", str(value).strip())
        if not match:
            raise ValueError("is not a month in the form 2026-06")
        return match[1]

    def json_schema(self) -> dict[str, Any]:
        return {"type": "string", "pattern": r"^\d{4}-\d{2}$"}

    def __str__(self) -> str:
        return "month"


SKIPPED = "never happened in Eastern time: clocks skipped that hour"
REPEATED = "happened twice in Eastern time: add the offset, -04:00 for the first and -05:00 for the second"


class Instant(Kind):
    """An instant is parsed to whole seconds since 1970."""

    def read(self, value: object) -> tuple[int, bool]:
        """Returns seconds since 1970, and whether they are a clock reading that came with no offset."""
        moment = _from_iso(value, "is not a time in the form 2026-07-14T17:00:00-04:00")
        if not clock.FIRST_YEAR <= moment.year <= clock.LAST_YEAR:
            raise ValueError(f"is outside the years {clock.FIRST_YEAR} to {clock.LAST_YEAR}")
        if moment.tzinfo is None:
            return (moment - _EPOCH) // timedelta(seconds=1), True
        return math.floor(moment.timestamp()), False

    def parse(self, value: object) -> int:
        seconds, is_wall_time = self.read(value)
        if not is_wall_time:
            return seconds
        (earlier,), (later,) = clock.instants_of_wall_times(np.array([seconds]))
        if earlier != later:
            raise ValueError(REPEATED if earlier < later else SKIPPED)
        return int(earlier)

    def from_number(self, number: float) -> str:
        return clock.local_time(number).isoformat()

    def json_schema(self) -> dict[str, Any]:
        return {"type": "string", "format": "date-time"}

    def __str__(self) -> str:
        return "time"


ID = Text(LONGEST_ID)
TEXT = Text(is_prose=True)
NUMBER = Number()
AMOUNT = Number(low=0)
SHARE = Number(0, 1)
MONEY = Money()
WHOLE = Whole()
FLAG = Flag()
DAY = Day()
MONTH = Month()
INSTANT = Instant()

"""This module reads the file of `mric connect`, and refuses it with the place of each mistake."""

import dataclasses
import re
import tomllib
from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from mric.common.faults import BadInput, Fault, quote, suggest
from mric.common.text import decoded
from mric.importers.file_import import ImportOptions
from mric_services.connect import urls
from mric_services.connect.sections import KINDS, Section
from mric_services.operator.connectors import Role

URL_KEYS = ("url", "registry", "notify")


class BadKey(Exception):
    """A key's value cannot be used."""

    def __init__(self, key: str, reason: str) -> None:
        super().__init__(reason)
        self.key = key


@dataclass(frozen=True)
class Config:
    path: Path
    sections: list[Section]
    secrets: list[str]  # in every spelling


def read_config(path: Path, environment: Mapping[str, str], check: Callable[[Section], object]) -> Config:
    """Returns the file's sections, or raises BadInput with every mistake. `check` may raise BadKey for more."""
    try:
        text = str(decoded(path.read_bytes())).removeprefix("\ufeff")
        content = tomllib.loads(text)
    except OSError as error:
        raise BadInput(Fault(f"cannot be read: {error.strerror}", str(path))) from None
    except (UnicodeError, tomllib.TOMLDecodeError) as error:
        raise BadInput(Fault(f"is not TOML: {error}", str(path))) from None
    reader = _Reader(path, text, environment, check)
    for name, given in content.items():
        role = next((role for role in KINDS if role == name), None)
        if role and isinstance(given, list) and all(isinstance(keys, dict) for keys in given):
            for number, keys in enumerate(given, 1):
                reader.add(role, number, keys)
        else:
            forms = ", ".join(f"[[{role}]]" for role in KINDS)
            problem = "needs double brackets" if role else f"is not a section{suggest(name, KINDS)}"
            reader.faults.append(Fault(f"{quote(name)} {problem}; the sections are {forms}", str(path)))
    if not content:
        reader.faults.append(Fault("has no [[source]], [[sink]] or [[alert]]", str(path)))
    secrets = urls.spellings_of(reader.secrets)
    if reader.faults:
        raise BadInput(*(dataclasses.replace(each, message=urls.hide(each.message, secrets)) for each in reader.faults))
    return Config(path.resolve(), reader.sections, secrets)


def labels_of(sections: list[Section]) -> Iterator[str]:
    """Yields each section's label, with a number where two would be alike."""
    seen = Counter[tuple[Role, str]]()
    for section in sections:
        seen[section.role, section.label] += 1
        yield section.label + (f" ({count})" if (count := seen[section.role, section.label]) > 1 else "")


class _Reader:
    def __init__(self, path: Path, text: str, environment: Mapping[str, str], check: Callable[[Section], object]):
        self._path, self._lines, self._environment, self._check = path, text.split("\n"), environment, check
        self.sections, self.secrets, self.faults = list[Section](), set[str](), list[Fault]()

    def add(self, role: Role, number: int, keys: dict[str, Any]) -> None:
        try:
            model = _model_of(role, keys.get("kind"))
            expanded = {key: self._expanded(key, value, key) for key, value in keys.items()}
            section = model.model_validate(expanded).as_written(keys)
            self._check(section)
            if any(section.identity == other.identity for other in self.sections):
                raise BadKey("name", f"an earlier {role} is the same one; give each a name of its own")
            self.sections.append(section)
        except BadKey as mistake:
            self._refuse(role, number, mistake.key, str(mistake))
        except ValidationError as error:
            for problem in error.errors():
                self._refuse(role, number, *_worded(problem, model))

    def _expanded(self, key: str, value: Any, top_key: str) -> Any:
        if isinstance(value, dict):
            return {name: self._expanded(name, inner, top_key) for name, inner in value.items()}
        if isinstance(value, list):
            return [self._expanded(key, inner, top_key) for inner in value]
        if not isinstance(value, str):
            return value
        try:
            text = urls.expand(value, self._environment, is_url=key in URL_KEYS)
        except KeyError as unset:
            raise BadKey(top_key, f"the environment variable {unset.args[0]} is not set") from None
        self.secrets |= {*urls.secrets_put_in(value, self._environment, is_option=top_key == "options")}
        self.secrets |= {*urls.secrets_in(text)}
        if key in ("notify", "password") or (top_key == "options" and urls.SECRET_NAME.search(key)):
            self.secrets.add(text)
        return text

    def _refuse(self, role: Role, number: int, key: str, reason: str) -> None:
        line = self._line(role, number, key.partition(".")[0])
        place = [str(self._path), line and f"line {line}", f"[[{role}]] {number}", key]
        self.faults.append(Fault(reason, ", ".join(part for part in place if part)))

    def _line(self, role: Role, number: int, key: str) -> int | None:
        """Returns the line of a section's key, or else of its heading. tomllib keeps neither."""
        headings = [at for at, line in enumerate(self._lines) if re.match(rf"\s*\[\[\s*{role}\s*\]\]", line)]
        if len(headings) < number:
            return None
        for at, line in enumerate(self._lines[headings[number - 1] + 1 :], headings[number - 1] + 2):
            if line.lstrip().startswith("[["):
                break
            if key and re.match(rf"\s*(\[{role}\.)?{re.escape(key)}\s*[=.\]]", line):
                return at
        return headings[number - 1] + 1


def _model_of(role: Role, kind: object) -> type[Section]:
    models = KINDS[role]
    if None in models:
        return models[None]
    if isinstance(kind, str) and kind in models:
        return models[kind]
    problem = "it is required" if kind is None else f"{quote(kind)} is not a kind of {role}"
    raise BadKey("kind", f"{problem}; the kinds are {', '.join(map(str, models))}")


def _worded(problem: Any, model: type[Section]) -> tuple[str, str]:
    """Returns the key and the reason of one of pydantic's errors. The value is left out, since it may be a secret."""
    names = [part for part in problem["loc"] if isinstance(part, str)]
    if problem["type"] in ("extra_forbidden", "unexpected_keyword_argument"):
        known = ImportOptions.__dataclass_fields__ if names[1:] else model.model_fields
        return ".".join(names), f"there is no such key{suggest(names[-1], known)}"
    reason = "it is required" if problem["type"] == "missing" else problem["msg"].removeprefix("Value error, ")
    return ".".join(names[:2]), reason.replace("Input should", "it should")

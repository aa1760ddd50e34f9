"""This module puts the environment's secrets into URLs, and keeps them out of all that is shown."""

import re
from collections.abc import Iterable, Iterator, Mapping
from urllib.parse import quote, unquote

HIDDEN = "***"
SECRET_NAME = re.compile("pass|pwd|secret|token|key(?!_?file)|credential|sig|auth", re.IGNORECASE)
SHORTEST_TOKEN = 8  # to hide a shorter word that may be no secret would garble every message

_REFERENCE = re.compile(r"\$\$(?=\{)|\$\{(\w+)\}")
# A password that was written with a slash in it makes a bad URL, and must still not be shown. Digits there are a port.
_LOGIN = re.compile(r"(?<=://)(?:[^:/@]*:(?P<password>[^/]*|(?![0-9]+/)[^@]*)|[^/]*)@")


def expand(text: str, environment: Mapping[str, str], *, is_url: bool = False) -> str:
    """Replaces each `${NAME}`, and raises KeyError for one that is unset. In a URL's login or query it is escaped."""

    def value(found: re.Match[str]) -> str:
        if not found[1]:
            return "$"
        if not environment.get(found[1]):
            raise KeyError(found[1])
        before, after = text[: found.start()], text[found.end() :]
        is_inner = "?" in before or (re.search("://[^/]*$", before) and re.match("[^/]*@", after))
        return quote(environment[found[1]], safe="") if is_url and is_inner else environment[found[1]]

    return _REFERENCE.sub(value, text)


def secrets_put_in(text: str, environment: Mapping[str, str], *, is_option: bool = False) -> Iterator[str]:
    """Yields the values of `${NAME}` that may be secret: by their names, or by their place in a server's URL."""
    for found in (found for found in _REFERENCE.finditer(text) if found[1]):
        before, value = text[: found.start()], environment[found[1]]
        is_after_host = re.search("://[^/?]+[/?]", before)
        is_login = re.search("://[^/]*$", before) and re.match("[^/]*@", text[found.end() :])
        if SECRET_NAME.search(found[1]) or ((is_option or is_after_host or is_login) and len(value) >= SHORTEST_TOKEN):
            yield value


def without_login(url: str) -> str:
    return _LOGIN.sub("", url)


def bare(url: str) -> str:
    """Returns a URL without its login and its query."""
    return without_login(url).partition("?")[0]


def secrets_in(url: str) -> Iterator[str]:
    yield from filter(None, _LOGIN.findall(url))
    if "://" in url and len(query := url.partition("?")[2]) >= SHORTEST_TOKEN:
        yield query
    yield from (value for name, value in re.findall("[?&;]([^=&;]+)=([^&;]+)", url) if SECRET_NAME.search(name))


def spellings_of(secrets: Iterable[str]) -> list[str]:
    """Returns each secret as a library may write it, the longest first so that no part of one is left."""
    plain = {text for secret in secrets for text in (secret, unquote(secret))}
    written = {text for secret in plain for text in (secret, quote(secret, safe=""), repr(secret)[1:-1])}
    return sorted(filter(None, written), key=len, reverse=True)


def hide(text: str, spellings: Iterable[str]) -> str:
    for secret in spellings:
        text = text.replace(secret, HIDDEN)
    return text

"""This module lists and fetches the files of a folder at any fsspec URL. It never changes the folder."""

import logging
import os
import shutil
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path, PurePosixPath
from typing import Any
from urllib.parse import unquote, urlsplit

import fsspec
import paramiko
import psutil
from fsspec.implementations.local import LocalFileSystem

from mric_services.common.errors import Unavailable
from mric_services.connect.sections import FolderSource
from mric_services.connect.urls import bare, without_login

SSH = ("sftp", "ssh")
TIMEOUT_S = 30
DEEPEST = 10
# Each kind of store has its own names for these.
_TIMES = ("mtime", "LastModified", "last_modified", "updated", "modify", "modification_time")
_VERSIONS = ("created", "ETag", "etag", "generation")

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Listed:
    name: str  # within the folder
    path: str
    size: int
    modified: float | str  # in the store's own form, which sorts
    stamp: str  # it changes when the file does


def is_hidden(name: str) -> bool:
    return name.startswith((".", "~", "_", "#")) or name.lower() in ("tmp", "temp", "lost+found")


def _listed(name: str, facts: dict[str, Any]) -> Listed:
    modified = next((facts[key] for key in _TIMES if facts.get(key)), 0.0)
    modified = modified.timestamp() if isinstance(modified, datetime) else modified
    stamp = " ".join(map(str, [facts["size"], modified, *(facts[key] for key in _VERSIONS if key in facts)]))
    return Listed(name, facts["name"], facts["size"] or 0, modified, stamp)


class _HostKeys(paramiko.MissingHostKeyPolicy):  # type: ignore[misc]
    """This is paramiko's policy for a server that it does not know. fsspec's own would trust any."""

    def __init__(self, section: FolderSource) -> None:
        self._section = section

    def missing_host_key(self, _client: Any, host: str, key: Any) -> None:
        file = self._section.known_hosts or Path("~/.ssh/known_hosts").expanduser()
        if self._section.host_key:
            is_known = key.fingerprint == self._section.host_key
        else:
            is_known = file.is_file() and paramiko.HostKeys(str(file)).check(host, key)
        if not is_known:
            raise Unavailable(
                f"The host key of {host} is not the one in {'host_key' if self._section.host_key else file}. "
                f"It is {key.get_name()} {key.fingerprint}. If the server's owner confirms that, give it as host_key"
            )


class Store:
    """A store connects when it is made, and each of its methods blocks."""

    def __init__(self, section: FolderSource) -> None:
        url, options = section.url, dict(section.options)
        address = urlsplit(url)
        if address.scheme in (*SSH, "ftp", "smb"):  # fsspec would leave the login escaped
            login = {"username": address.username, "password": address.password}
            url, options = without_login(url), {key: unquote(text) for key, text in login.items() if text} | options
        if address.scheme in SSH:
            options = {
                "host_key_policy": _HostKeys(section),
                "timeout": TIMEOUT_S,
                "channel_timeout": TIMEOUT_S,
            } | options
        self._files, self._root = fsspec.url_to_fs(url, skip_instance_cache=True, **options)
        self._ssh = self._files.client if address.scheme in SSH else None
        if self._ssh:
            self._files.ftp.get_channel().settimeout(TIMEOUT_S)

    def close(self) -> None:
        if self._ssh:
            self._ssh.close()

    def listing(self) -> dict[str, Listed]:
        self._files.invalidate_cache()
        try:
            return {each.name: each for each in self._walk(self._root, PurePosixPath())}
        except FileNotFoundError:
            raise Unavailable(f"There is no folder {bare(self._root)}") from None

    def _walk(self, folder: str, within: PurePosixPath) -> Iterator[Listed]:
        for facts in self._files.ls(folder, detail=True):
            name = within / PurePosixPath(facts["name"]).name
            if is_hidden(name.name) or (facts["type"] == "directory" and facts["name"].rstrip("/") == folder):
                continue
            try:
                if facts["type"] == "directory":
                    yield from self._walk(facts["name"], name) if len(within.parts) < DEEPEST else ()
                elif (facts := self._whole(facts))["type"] == "file":
                    yield _listed(str(name), facts)
            except FileNotFoundError:
                continue  # it has just gone
            except PermissionError:
                log.warning("Passing over %s, which this user may not read", facts["name"])

    def _whole(self, facts: dict[str, Any]) -> dict[str, Any]:
        """Returns the facts of a link's target, or those that a listing over HTTP leaves out."""
        if facts.get("islink"):
            return dict(self._files.info(os.path.realpath(facts["name"]))) | {"name": facts["name"]}
        return facts if facts["type"] != "link" and facts.get("size") is not None else self._files.info(facts["name"])

    def being_written(self, files: Sequence[Listed]) -> set[str]:
        """Returns the names of those that a local program has open for writing, as far as this user may see."""
        if not (files and isinstance(self._files, LocalFileSystem)):
            return set()
        opened = (each for process in psutil.process_iter(["open_files"]) for each in process.info["open_files"] or ())
        paths = {each.path for each in opened if getattr(each, "mode", "r") != "r"}
        return {file.name for file in files if os.path.realpath(file.path) in paths}

    def fetch(self, file: Listed, target: Path) -> bool:
        """Copies a file, and returns whether it is still the one that was listed."""
        try:
            with self._files.open(file.path, "rb") as stream, target.open("wb") as copy:
                if self._ssh:
                    stream.prefetch(file.size, 64)
                shutil.copyfileobj(stream, copy)
            self._files.invalidate_cache()
            after = _listed(file.name, self._whole(self._files.info(file.path)))
        except FileNotFoundError:
            return False
        return (after.size, after.modified) == (file.size, file.modified)

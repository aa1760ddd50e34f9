"""This module declares the sections of the file that `mric connect` runs. The reference page follows from them."""

import hashlib
from datetime import date
from pathlib import Path
from typing import Annotated, Any, ClassVar, Literal, Self
from urllib.parse import urlsplit

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    FilePath,
    PrivateAttr,
    ValidationInfo,
    field_validator,
    model_validator,
)

from mric.common import clock
from mric.common.faults import BadInput, quote, suggest
from mric.files.headers import match_headers, name_key, spellings
from mric.importers.file_import import ImportOptions
from mric.tables.catalog import INPUT_TABLES, RESULT_TABLES
from mric.tables.schema import STAND_INS, SeriesTable
from mric_services.common.settings import LOOPBACK
from mric_services.connect.urls import bare
from mric_services.kafka import topics
from mric_services.operator.connectors import Role

ISO_NE = "https://webservices.iso-ne.com/api/v1.1"
HUB_AND_ZONES = list(range(4000, 4009))
QUIET = "It is stalled once it has brought nothing new for this long. `inf` is never."


def _one_of(known: dict[str, Any], what: str) -> AfterValidator:
    def check(name: str) -> str:
        if name not in known:
            raise ValueError(f"{quote(name)} is not {what}{suggest(name, known)}")
        return name

    return AfterValidator(check)


def _web_address(url: str) -> str:
    if urlsplit(url).scheme not in ("http", "https") or not urlsplit(url).hostname:
        raise ValueError("it must begin with https:// or http://, and name a host")
    return url.rstrip("/")


def _not_a_flag(value: object) -> object:
    if isinstance(value, bool):
        raise ValueError("it must be a number")
    return value


_AS_LIST = BeforeValidator(lambda value: [value] if isinstance(value, str | int) else value)
Text = Annotated[str, Field(min_length=1)]
InputName = Annotated[str, _one_of(INPUT_TABLES, "an input table")]
ResultName = Annotated[str, _one_of(RESULT_TABLES, "a result table")]
WebAddress = Annotated[str, AfterValidator(_web_address)]
Seconds = Annotated[float, BeforeValidator(_not_a_flag), Field(ge=0.05, le=clock.DAY_SECONDS)]
Minutes = Annotated[float, BeforeValidator(_not_a_flag), Field(gt=0)]
Share = Annotated[float, BeforeValidator(_not_a_flag), Field(gt=0, le=1)]
Feed = Literal["system_load", "real_time_prices", "day_ahead_prices", "scarcity", "offers", "day_ahead_offers"]
FEEDS_OF_TABLE: dict[str, list[Feed]] = {
    "system_load": ["system_load"],
    "prices": ["real_time_prices", "day_ahead_prices"],
    "scarcity": ["scarcity"],
    "offers": ["offers"],
}


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, hide_input_in_errors=True)
    role: ClassVar[Role]
    _written: str = PrivateAttr("")  # its keys, before the environment was put in

    name: Text | None = Field(None, description="Shown in the status. With one, it resumes even if its keys change.")

    @property
    def label(self) -> str:
        """Returns its name for people, which holds no secret."""
        return self.name or self._described()

    @property
    def identity(self) -> str:
        """Returns the key under which it keeps its place."""
        return hashlib.sha256(f"{self.role} {self.name or self._essentials()}".encode()).hexdigest()[:16]

    def as_written(self, keys: dict[str, Any]) -> Self:
        self._written = repr(sorted(keys.items()))
        return self

    def _described(self) -> str:
        raise NotImplementedError

    def _essentials(self) -> str:
        return self._described()


class Source(Section):
    role = "source"
    quiet_minutes: Minutes

    patience_minutes: Minutes = Field(5, description="It is stalled once it could not be read for this long.")


def _check_columns(given: dict[str, Any], info: ValidationInfo, *, in_files: bool) -> None:
    table_name = info.data.get("table")  # one that was refused is absent
    if given and table_name is None and "table" in info.data:
        raise ValueError("it needs a table")
    if table_name is not None:
        table = INPUT_TABLES[table_name]
        also = STAND_INS if in_files and isinstance(table, SeriesTable) else ()
        for name in given:
            if not match_headers(table, (name,), also).sources and name_key(name) not in spellings(table, also):
                hint = suggest(name, (column.name for column in (*table.columns, *also)))
                raise ValueError(f"{quote(name)} is not a column of {table.name}{hint}; ours go before the = sign")
        for fault in match_headers(table, tuple(given), also).faults:
            raise ValueError(fault.message)


class FolderSource(Source):
    kind: Literal["folder"]
    url: Text = Field(description="A folder, or any fsspec URL.")
    table: InputName | None = Field(None, description="The table of every file. Without it, each is recognised.")
    columns: dict[str, Text] = Field({}, description="For each of our columns, the header that the files give it.")
    pattern: Text = Field("*", description="Only files whose names match it are read, such as `offers_*.csv`.")
    settle_s: Seconds = Field(5, description="A file is whole once it has not changed for this long.")
    marker: Text | None = Field(None, description="Such as `.done`: `a.csv` is whole only once `a.csv.done` follows.")
    every_s: Seconds = Field(2, description="The pause between listings.")
    import_options: ImportOptions = Field(
        ImportOptions(), description='Options of `mric import`, for recognised files: `{ unit = "kw" }`.'
    )
    options: dict[str, Any] = Field({}, description="fsspec's options for the file store, such as `key_filename`.")
    known_hosts: FilePath | None = Field(None, description="SFTP: trusted host keys; `~/.ssh/known_hosts` by default.")
    host_key: Text | None = Field(None, description="SFTP: or the fingerprint of the server's key, as `SHA256:...`.")
    quiet_minutes: Minutes = Field(1500, description=QUIET)

    @field_validator("columns")
    @classmethod
    def _are_ours(cls, columns: dict[str, str], info: ValidationInfo) -> dict[str, str]:
        _check_columns(columns, info, in_files=True)
        if len({*map(name_key, columns.values())}) < len(columns):
            raise ValueError("it names one header for two columns")
        return columns

    @field_validator("import_options", mode="before")
    @classmethod
    def _are_known(cls, given: Any, info: ValidationInfo) -> Any:
        if info.data.get("table"):
            raise ValueError("it is for files that are recognised; put the table within it, or remove one")
        if isinstance(given, dict) and isinstance(given.get("table"), str):
            return given | {"table": [given["table"]]}
        return given

    @field_validator("import_options")
    @classmethod
    def _are_sound(cls, options: ImportOptions) -> ImportOptions:
        try:
            options.time_zone(), options.sector_and_end_use()
        except BadInput as refusal:
            raise ValueError(str(refusal)) from None
        for name in options.table:
            if name not in INPUT_TABLES:
                raise ValueError(f"{quote(name)} is not an input table{suggest(name, INPUT_TABLES)}")
        return options

    def _described(self) -> str:
        where = bare(self.url) if "://" in self.url else str(Path(self.url).expanduser().absolute())
        files = "" if self.pattern == "*" else f"/{self.pattern}"
        return f"{where.rstrip('/')}{files}{f' to {self.table}' if self.table else ''}"


class TopicSource(Source):
    kind: Literal["kafka"]
    url: Text | None = Field(None, description="`kafka://host:port,host:port`; by default the system's own Kafka.")
    topic: Text = Field(description="The topic. It may instead end the URL.")
    table: InputName = Field(description="The table that its records are rows of.")
    columns: dict[str, Text] = Field({}, description="For each of our columns, a field, a path `a.b`, or `@key`.")
    constants: dict[str, str | int | float | bool] = Field({}, description="Values for columns that records lack.")
    format: Literal["json", "avro"] | None = Field(None, description="`json` or `avro`; by default each record shows.")
    schema_file: FilePath | None = Field(None, description="The Avro schema of records that carry none.")
    registry: WebAddress | None = Field(None, description="The schema registry that records' schema ids refer to.")
    start: Literal["earliest", "latest"] = Field("earliest", description="`earliest` or `latest`, on the first run.")
    username: Text | None = Field(None, description="Logs in with SASL.")
    password: Text | None = Field(None, description="That user's password.")
    sasl_mechanism: Literal["PLAIN", "SCRAM-SHA-256", "SCRAM-SHA-512"] = Field(
        "PLAIN", description="`PLAIN`, `SCRAM-SHA-256` or `SCRAM-SHA-512`."
    )
    tls: bool = Field(False, description="Connect over TLS.")
    ca_file: FilePath | None = Field(None, description="Trust this authority instead of the system's.")
    cert_file: FilePath | None = Field(None, description="A client certificate with its key, in PEM.")
    quiet_minutes: Minutes = Field(60, description=QUIET)

    @model_validator(mode="before")
    @classmethod
    def _split_url(cls, given: Any) -> Any:
        if not isinstance(url := given.get("url"), str):
            return given
        servers, _, topic = url.removeprefix("kafka://").partition("/")
        return given | {"url": servers} | ({"topic": topic} if topic and "topic" not in given else {})

    @field_validator("url")
    @classmethod
    def _are_brokers(cls, servers: str) -> str:
        for host, _, port in (address.strip().rpartition(":") for address in servers.split(",")):
            if not host or not port.isdigit() or "@" in host:
                raise ValueError("it must be kafka://host:port; a login goes in username and password")
        return servers

    @field_validator("topic")
    @classmethod
    def _is_foreign(cls, topic: str, info: ValidationInfo) -> str:
        if info.data.get("url") is None and topic in topics.PLANS:
            raise ValueError(f"{topic} is the system's own, and would feed itself; name another system in url")
        return topic

    @field_validator("columns", "constants")
    @classmethod
    def _are_ours(cls, given: dict[str, Any], info: ValidationInfo) -> dict[str, Any]:
        _check_columns(given, info, in_files=False)
        return given

    @field_validator("username", "password", "tls", "ca_file", "cert_file")
    @classmethod
    def _has_a_url(cls, value: Any, info: ValidationInfo) -> Any:
        if "url" in info.data and info.data["url"] is None:
            raise ValueError("it needs a url; the system's own Kafka is reached with the MRIC_KAFKA settings")
        if info.field_name in ("ca_file", "cert_file") and not info.data.get("tls"):
            raise ValueError("it needs tls = true")
        return value

    @field_validator("schema_file", "registry")
    @classmethod
    def _is_for_avro(cls, value: Any, info: ValidationInfo) -> Any:
        if info.field_name == "schema_file" and info.data.get("format") == "json":
            raise ValueError("it is for Avro, and the format is json")
        if info.field_name == "registry" and info.data.get("schema_file"):
            raise ValueError("give either it or schema_file")
        return value

    def _described(self) -> str:
        return f"kafka://{self.url or ''}/{self.topic} to {self.table}"


class IsoSource(Source):
    kind: Literal["iso-ne"]
    url: WebAddress = Field(ISO_NE, description="The base of the web services.")
    username: Text | None = Field(None, description="The ISO Express account. The ISO's own address needs it.")
    password: Text | None = Field(None, description="Its password.")
    table: Annotated[str, _one_of(FEEDS_OF_TABLE, "a table that the ISO gives")] | None = Field(
        None, description="Read only the feeds of this table."
    )
    feeds: Annotated[list[Feed], _AS_LIST] | None = Field(
        None, min_length=1, description="Or these feeds. By default, load, both prices and scarcity."
    )
    locations: Annotated[list[int], _AS_LIST] = Field(
        HUB_AND_ZONES, min_length=1, description="The ids whose prices are read; by default the hub and the zones."
    )
    first_day: date | None = Field(
        None, ge=date(clock.FIRST_YEAR, 1, 1), description="By default, the day before the first run."
    )
    last_day: date | None = Field(None, description="By default there is none.")
    every_s: Seconds = Field(300, description="The pause before a recent day is asked for again.")
    quiet_minutes: Minutes = Field(1500, description=QUIET)

    @field_validator("feeds")
    @classmethod
    def _is_alone(cls, feeds: list[Feed], info: ValidationInfo) -> list[Feed]:
        if info.data.get("table"):
            raise ValueError("give either it or table")
        return feeds

    @model_validator(mode="after")
    def _is_sound(self) -> Self:
        address = urlsplit(self.url)
        if (self.username is None) != (self.password is None) or (self.url == ISO_NE and self.username is None):
            raise ValueError("it needs both a username and a password")
        if (self.password or address.password) and address.scheme == "http" and address.hostname not in LOOPBACK:
            raise ValueError("its password would travel in the clear; use https")
        if self.first_day and self.last_day and self.last_day < self.first_day:
            raise ValueError("its last_day is before its first_day")
        return self

    @property
    def chosen_feeds(self) -> list[Feed]:
        usual: list[Feed] = ["system_load", "real_time_prices", "day_ahead_prices", "scarcity"]
        return self.feeds or (FEEDS_OF_TABLE[self.table] if self.table else usual)

    def _described(self) -> str:
        return f"{bare(self.url)} to {', '.join(self.chosen_feeds)}"


class Sink(Section):
    role = "sink"

    url: Text = Field(description="Any SQLAlchemy URL.")
    tables: Annotated[list[ResultName], _AS_LIST] | None = Field(
        None, min_length=1, description="The result tables to keep; by default all."
    )
    db_schema: Text | None = Field(None, description="The database's schema to keep them in. It must exist.")
    check_s: Seconds = Field(5, description="The pause between checks that the tables are still whole.")

    def _described(self) -> str:
        return bare(self.url) + (f" {self.db_schema}" if self.db_schema else "")

    def _essentials(self) -> str:
        return f"{self._described()} {self.tables}"


class Alert(Section):
    role = "alert"
    kind: str

    notify: Text = Field(description="Any Apprise URL.")
    every_s: Seconds = Field(1, description="The least pause between looks. It grows with the time that one takes.")

    def _described(self) -> str:
        return f"{self.kind} by {self.notify.partition('://')[0]}"

    def _essentials(self) -> str:
        return self._written  # so a token may change in the environment


class ResourceAlert(Alert):
    participant: Text | None = Field(None, description="Tell only of this participant's resources.")
    resources: Annotated[list[Text], _AS_LIST] | None = Field(None, min_length=1, description="Or only of these.")

    def covers(self, resource_id: str | None, participant_id: str | None) -> bool:
        return self.participant in (None, participant_id) and (self.resources is None or resource_id in self.resources)


class MricDrop(ResourceAlert):
    kind: Literal["mric_drop"]
    share: Share = Field(0.1, description="The fall that counts, from the highest MRIC since the last alert.")
    least_mw: float = Field(0, ge=0, description="A smaller fall does not count.")


class SilentAsset(ResourceAlert):
    kind: Literal["silent_asset"]
    minutes: Minutes = Field(60, le=60 * 24 * 60, description="How long ago its last actual read may have ended.")


class UnderDelivery(ResourceAlert):
    kind: Literal["under_delivery"]
    share: Share = Field(0.1, description="The part of its dispatch that a DRR must have failed to deliver.")
    minutes: Minutes = Field(15, description="How much of a dispatch must be measured, unless all of it is.")


class StalledSource(Alert):
    kind: Literal["stalled_source"]


KINDS: dict[Role, dict[str | None, type[Section]]] = {
    "source": {"folder": FolderSource, "kafka": TopicSource, "iso-ne": IsoSource},
    "sink": {None: Sink},
    "alert": {
        "mric_drop": MricDrop,
        "silent_asset": SilentAsset,
        "under_delivery": UnderDelivery,
        "stalled_source": StalledSource,
    },
}

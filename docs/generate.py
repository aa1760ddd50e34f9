"""Writes the pages in docs/reference that come from declarations in the code. `make docs` runs it."""

import inspect
import re
from collections.abc import Iterable, Iterator
from dataclasses import is_dataclass
from datetime import datetime
from functools import cache
from importlib import import_module
from pathlib import Path
from typing import Any, Literal, get_args, get_origin

import typer
from fastapi import FastAPI
from fastapi.routing import iter_route_contexts
from prometheus_client import REGISTRY
from pydantic import BaseModel

from mric.common.notes.catalogue import CATALOGUE
from mric.study import SeasonSettings, Study
from mric.tables.catalog import INPUT_TABLES, RESULT_TABLES
from mric.tables.schema import Column, Open, ResultTable, Table
from mric_cli.main import PANELS, app
from mric_cli.options import SIMULATION
from mric_services.common.settings import Settings
from mric_services.connect.sections import KINDS
from mric_services.gateway.access import OPERATOR_ONLY
from mric_services.gateway.app import create_app
from mric_services.gateway.result_rows import XLSX
from mric_services.kafka import topics
from mric_services.store.view import WORKERS
from mric_services.worker.session import Service

REFERENCE = Path(__file__).with_name("reference")
GENERATED = (
    "`make docs` writes this page from the code. [The glossary](../glossary.md) explains its terms and abbreviations."
)
LABELS = (
    "*Ours* labels a choice of this project. *Recalled* labels a rule that was written from memory and not checked\n"
    "against the tariff. *Reported* labels a figure from a public summary."
)
OWN_TOPICS = {
    topics.STUDY: "Each version of the [study's settings](settings.md#the-study), as JSON",
    topics.REJECTED: "Input records that could not be used, with the fields that `GET /v1/rejected` gives",
    topics.ACCESS: (
        "Digests of [tokens](../operations/access.md#tokens), their revocations, and participants' claims to new ids"
    ),
    topics.FRESH_STARTS: "The offsets from which input counts. `mric send --replace` writes here, and deletes nothing",
    topics.SNAPSHOTS: (
        "A record for each [snapshot](../guides/snapshots.md), written after its rows. "
        "If two have the same name, the first counts"
    ),
    topics.CONNECT: "What each source of [`mric connect`](../guides/connect.md) has taken, and each alert has told",
    topics.SNAPSHOT_ROWS: "The rows of snapshots",
    topics.HISTORY: (
        "Each resource's [history](../guides/history.md), and the weighted hours in which it was last valued"
    ),
}
FORMS = {
    "application/x-ndjson": "NDJSON",
    "application/octet-stream": "a file",
    "application/toml": "a `study.toml`, as `application/toml`",
    "text/csv": "CSV",
    "text/event-stream": "server-sent events",
    "text/plain": "text",
    "text/html": "one HTML file",
    XLSX: "xlsx",
}

Schema = dict[str, Any]


def grid(header: list[str], rows: Iterable[list[str]]) -> str:
    lines = ([cell.replace("|", "\\|") for cell in cells] for cells in [header, ["---"] * len(header), *rows])
    return "\n".join(f"| {' | '.join(cells)} |" for cells in lines)


def names(items: Iterable[object]) -> str:
    return ", ".join(f"`{item}`" for item in items)


def shown(default: object) -> str:
    if default is None or default == {} or is_dataclass(default):
        return "empty"
    if isinstance(default, bool):
        return f"`{str(default).lower()}`"
    return f"`{default:g}`" if isinstance(default, float) else f"`{default}`"


def column_row(table: Table, column: Column) -> list[str]:
    name = f"**`{column.name}`**" if column.is_key else f"`{column.name}`"
    default = [] if isinstance(table, ResultTable) else ["" if column.is_required else shown(column.default)]
    return [name, str(column.kind), *default, column.meaning]


def access(table: Table) -> str:
    if not isinstance(table, ResultTable):
        return f"Sent by {table.sender.value}."
    rule = table.readers
    pooled = f" It gets {names(rule.pooled)} only where `open_to` admits it." if rule.pooled else ""
    if not isinstance(rule, Open):
        return f"A participant reads only the rows whose `{rule.subject}` is its own.{pooled}"
    return f"A participant reads every row{f', with {names(rule.withheld)} empty' if rule.withheld else ''}.{pooled}"


def sections(tables: Iterable[Table]) -> Iterator[str]:
    for table in tables:
        header = ["Column", "Holds", *([] if isinstance(table, ResultTable) else ["Default"]), "Meaning"]
        yield from (f"### `{table.name}`", f"{table.meaning}\n{access(table)}")
        yield grid(header, (column_row(table, column) for column in table.columns))


def contents(tables: Iterable[str]) -> str:
    return ", ".join(f"[`{name}`](#{name})" for name in tables)


def tables_page() -> list[str]:
    return [
        "# Tables",
        "Key columns are in bold. An input column without a default is required. Any input row may also have the\n"
        "columns [`revision` and `deleted`](../guides/cases.md#revisions-and-deletions). A result's column `notes`\n"
        "holds [notes](notes.md).",
        "Each table says who may send or read it. [Those rules](../operations/access.md) apply only to the HTTP API.\n"
        "A row's subject is the id in its first key column.",
        LABELS,
        GENERATED,
        f"**Inputs:** {contents(INPUT_TABLES)}",
        f"**Results:** {contents(RESULT_TABLES)}",
        "## Inputs",
        *sections(INPUT_TABLES.values()),
        "## Results",
        *sections(RESULT_TABLES.values()),
    ]


def settings_grid(model: type[BaseModel], prefix: str = "") -> str:
    rows = [
        [f"`{(prefix + name).upper() if prefix else name}`", "" if field.is_required() else shown(field.default), text]
        for name, field in model.model_fields.items()
        if (text := field.description)
    ]
    return grid(["Setting", "Default", "Meaning"], rows)


def other_sections() -> Iterator[str]:
    for name, field in Study.model_fields.items():
        if isinstance(field.default, BaseModel) and not isinstance(field.default, SeasonSettings):
            yield from (f"Under `[{name}]`:", settings_grid(type(field.default)))


def settings_page() -> list[str]:
    return [
        "# Settings",
        "A setting without a default is required.",
        GENERATED,
        "## The study",
        "A case keeps these settings in `study.toml`. To give them to a running system, send them to `PUT /v1/study`,\n"
        "or as JSON to the topic `mric.study`. An unknown name is an error.",
        LABELS,
        settings_grid(Study),
        "Under `[summer]` and under `[winter]`:",
        settings_grid(SeasonSettings),
        *other_sections(),
        "## The services",
        "Each service reads these environment variables, and so do the commands that use a running system. `mric up`\n"
        "fills in the required ones, and reads [a few more](../operations/local.md#settings).",
        settings_grid(Settings, "mric_"),
    ]


def connect_page() -> Iterator[str]:
    yield "# Connectors"
    yield (
        "These are the keys of the file that [`mric connect`](../guides/connect.md) runs. A key without a default is\n"
        "required, and an unknown one is an error."
    )
    yield GENERATED
    for role, kinds in KINDS.items():
        yield f"## `[[{role}]]`"
        for kind, section in kinds.items():
            yield from [f'### `kind = "{kind}"`'] if kind else []
            yield settings_grid(section)


def commands(group: Any = None, path: str = "mric") -> Iterator[tuple[str, Any]]:
    """Yields `mric` itself and every command under it, each with the words that call it."""
    group = group or typer.main.get_command(app)
    yield path, group
    for name, command in getattr(group, "commands", {}).items():
        yield from commands(command, f"{path} {name}")


def is_argument(parameter: Any) -> bool:
    return parameter.param_type_name == "argument"


def choices(parameter: Any) -> list[str]:
    kind = parameter.type_descriptor.annotation
    return list(get_args(kind)) if get_origin(kind) is Literal else []


def parameter_row(parameter: Any) -> list[str]:
    if is_argument(parameter):
        name = parameter.metavar
    elif parameter.is_flag:
        name = " / ".join([*parameter.opts, *parameter.secondary_opts])
    else:
        kind = {int: "N", float: "X", datetime: "DATE"}.get(parameter.type_descriptor.annotation, "VALUE")
        value = parameter.metavar or "|".join(choices(parameter)) or kind
        # Git hosts and MkDocs disagree on how to escape a bar in a table's code, so choices go in braces.
        name = f"{parameter.opts[0]} " + (f"{{{value.replace('|', ',')}}}" if "|" in value else value)
    default = parameter.default
    return [f"`{name}`", "" if default is None or default is False else shown(default), parameter.help or ""]


def command_section(path: str, command: Any) -> Iterator[str]:
    own = [each for each in command.params if each.rich_help_panel != SIMULATION]
    shared = [each.opts[0] for each in command.params if each not in own]
    yield from (f"### `{path}`", inspect.cleandoc(command.help))
    if own:
        yield grid(["Argument or option", "Default", "Meaning"], map(parameter_row, own))
    if shared:
        yield f"It also takes [{names(shared)}](#options-of-a-simulation)."


def commands_page() -> Iterator[str]:
    every = dict(commands())
    yield "# Commands"
    yield (
        "Results go to standard output. Progress, warnings and errors go to standard error. The exit status is 0 on\n"
        "success, 2 for bad input or usage, and 1 for any other failure. `mric --version` prints the version."
    )
    yield GENERATED
    for panel in PANELS:
        yield f"## {panel}"
        for name, family in every["mric"].commands.items():
            for path, command in commands(family, f"mric {name}") if family.rich_help_panel == panel else ():
                yield from () if hasattr(command, "commands") else command_section(path, command)
    shared = [each for each in every["mric accredit"].params if each.rich_help_panel == SIMULATION]
    yield "## Options of a simulation"
    yield "An option that is also a [setting](settings.md) overrides the value in `study.toml`."
    yield grid(["Argument or option", "Default", "Meaning"], map(parameter_row, shared))


@cache
def gateway() -> FastAPI:
    """Returns the gateway's application, which connects to nothing until it is started."""
    return create_app(Settings.model_validate({"kafka": "localhost:1", "redis": "localhost:1", "token": "unused"}))


def routes() -> Iterator[tuple[str, Schema]]:
    for path, methods in gateway().openapi()["paths"].items():
        yield from ((f"{method.upper()} {path}", operation) for method, operation in methods.items())


def fields(schema: Schema) -> dict[str, tuple[Schema, bool]]:
    """Returns the fields of an object, or of a list's objects, each with whether it is required.

    The fields of tables and of the study are left out, because they have their own pages.
    """
    if "$ref" in schema:
        name = schema["$ref"].rpartition("/")[2]
        is_elsewhere = name in (*INPUT_TABLES, *RESULT_TABLES, Study.__name__)
        return {} if is_elsewhere else fields(gateway().openapi()["components"]["schemas"][name])
    found = {name: (each, name in schema.get("required", ())) for name, each in schema.get("properties", {}).items()}
    for inner in [schema["items"]] if "items" in schema else schema.get("anyOf", ()):
        found |= fields(inner)
    return found


def json_schema(body: Schema) -> Schema:
    return body.get("content", {}).get("application/json", {}).get("schema", {})


def outline(schema: Schema) -> str:
    inner = {name: outline(each) for name, (each, _) in fields(schema).items()}
    return ", ".join(f"`{name}` ({within})" if within else f"`{name}`" for name, within in inner.items())


def body_line(verb: str, body: Schema) -> str:
    words = FORMS | {"application/json": outline(json_schema(body)) or "JSON"}
    return f"- **{verb}** {'; or '.join(words[form] for form in body['content'])}."


def query_row(parameter: Schema) -> list[str]:
    schema = parameter["schema"]
    options = [option for form in (schema, *schema.get("anyOf", ())) for option in form.get("enum", ())]
    default = "required" if parameter["required"] else shown(schema["default"]) if "default" in schema else ""
    meaning = [options and f"One of {names(options)}.", parameter.get("description")]
    name = f"`{parameter['name']}`{' (a header)' * (parameter['in'] == 'header')}"
    return [name, default, " ".join(filter(None, meaning))]


def route_section(route: str, operation: Schema, is_operators: bool) -> Iterator[str]:
    about = operation.get("description") or f"{operation['summary']}."
    yield from (f"### `{route}`", f"Only an operator may call this. {about}" if is_operators else about)
    if asked := [each for each in operation.get("parameters", ()) if each["in"] != "path"]:
        yield grid(["Parameter", "Default", "Meaning"], map(query_row, asked))
    bodies = {f"{status} gives": body for status, body in operation["responses"].items() if status.startswith("2")}
    bodies = {"It takes": operation.get("requestBody", {})} | bodies
    if lines := [body_line(verb, body) for verb, body in bodies.items() if "content" in body]:
        yield "\n".join(lines)


def metrics() -> dict[str, Any]:
    """Returns the services' metrics, by the name that Prometheus sees."""
    # The client's public listing leaves out a metric's labels.
    ours = (each for each in REGISTRY._collector_to_names if getattr(each, "_name", "").startswith("mric_"))
    return dict(sorted((each._name + "_total" * (each._type == "counter"), each) for each in ours))


def routes_page() -> Iterator[str]:
    operators = {
        f"{method} {route.path_format}"
        for route in iter_route_contexts(gateway().routes)
        if OPERATOR_ONLY in getattr(route.original_route, "dependencies", ())
        for method in route.methods
    }
    yield "# Routes"
    yield (
        "Routes under `/v1` need [a token](../operations/access.md). [The HTTP API](../guides/http.md) describes the\n"
        "statuses and limits that they share. The gateway also serves [the dashboard](../guides/dashboard.md) at `/`,\n"
        "and a version of this reference with every field's type at `/docs` and `/openapi.json`. The routes under\n"
        "[Probes](#probes) are served by every service, and not only by the gateway."
    )
    yield GENERATED
    for tag in dict.fromkeys(operation["tags"][0] for _, operation in routes()):
        yield f"## {tag.title()}"
        for route, operation in routes():
            yield from route_section(route, operation, route in operators) if operation["tags"] == [tag] else ()
    rows = ([f"`{name}`", each._type, names(each._labelnames), each._documentation] for name, each in metrics().items())
    yield from ("## Metrics", grid(["Metric", "Type", "Labels", "Meaning"], rows))


def services() -> list[Service]:
    return [import_module(f"mric_services.{name}").SERVICE for name in WORKERS]


def topics_page() -> list[str]:
    def kept(topic: str) -> str:
        return "Compacted" if topics.PLANS[topic].required == topics.KEEP_LATEST else "For ever"

    def results_of(service: Service) -> list[ResultTable]:
        return [table for step in service.steps for table in step.tables]

    def settings(given: dict[str, str]) -> str:
        return names(f"{name}={value}" for name, value in given.items())

    of_tables = {*topics.TABLE_OF_TOPIC, *map(topics.result_topic, RESULT_TABLES.values())}
    own = [topic for topic in topics.PLANS if topic not in of_tables]
    busy = names(topic for topic, plan in topics.PLANS.items() if plan.is_busy)
    return [
        "# Topics",
        "Each [table](tables.md) has a Kafka topic, and one service stores or publishes it.\n"
        "[Sending data through Kafka](../guides/kafka.md) describes the records.",
        GENERATED,
        grid(
            ["Service", "Stores", "Publishes"],
            ([each.name, names(each.topics), names(map(topics.result_topic, results_of(each)))] for each in services()),
        ),
        "## System topics",
        "These topics do not belong to a table. A compacted topic keeps only the latest record of each key.",
        grid(["Topic", "Holds", "Kept"], ([f"`{topic}`", OWN_TOPICS[topic], kept(topic)] for topic in own)),
        "## Required settings",
        "The services create the topics. They refuse to start if an existing topic lacks these settings.",
        grid(
            ["Topics", "Settings"],
            [
                ["Input topics, and system topics that are kept for ever", settings(topics.KEEP_HISTORY)],
                ["Result topics, and system topics that are compacted", settings(topics.KEEP_LATEST)],
            ],
        ),
        f"{busy} are created with `MRIC_PARTITIONS` partitions. Every other topic is created with one.",
    ]


def notes_page() -> Iterator[str]:
    yield "# Notes"
    yield (
        "A note says why a result is empty, or what to know before you rely on it. A result's column `notes` holds\n"
        "each as `name: text`, with semicolons between them. The name is for programs and does not change. The text\n"
        "is for people and may change. Here, `…` stands for a value."
    )
    yield GENERATED
    for group in CATALOGUE:
        yield f"## {group.title}"
        texts = ((each.name, re.sub(r"{.*?}", "…", each.text)) for each in group.entries)
        yield grid(["Name", "Text"], ([f"`{name}`", text] for name, text in sorted(texts)))


def pages() -> dict[Path, str]:
    parts = {
        "tables.md": tables_page(),
        "notes.md": notes_page(),
        "settings.md": settings_page(),
        "commands.md": commands_page(),
        "connect.md": connect_page(),
        "routes.md": routes_page(),
        "topics.md": topics_page(),
    }
    return {REFERENCE / name: "\n\n".join(paragraphs) + "\n" for name, paragraphs in parts.items()}


if __name__ == "__main__":
    for path, text in pages().items():
        path.write_text(text, encoding="utf-8")

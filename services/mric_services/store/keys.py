"""This module names every Redis key, for both the Python code and the Lua scripts.

Inputs are stored under their dependency keys, which `mric.graph.dependency_keys` names: a hash of rows for each table,
a hash of periods for each time series, a set of series ids for each table, and the study.
"""

from enum import StrEnum

VIEW_KEY = "mric:view"  # a hash that names the current view, and gives the prefix of all its keys
WAKE_CHANNEL = "mric:wake:"  # followed by a step's name or an outbox's key, it says that there is work to do

KEY_LIST = ""  # the key of the node that lists a step's keys
STUDY_FIELD = "settings"


class Key(StrEnum):
    """These keys follow the view's prefix. One that ends in a colon is completed by a name."""

    OFFSETS = "offsets"  # for each partition, the next offset to apply and the last append time
    CLOCK = "clock"  # a count of writes
    CHANGED = "changed"  # the clock at which each dependency key last changed
    STIRRED = "stirred"  # it exists for a moment after any input but telemetry that no value has read
    REVISED = "revised"  # the clock of the last change but such telemetry: to each series, and under "" to anything
    PROBLEMS = "problems"  # why a node has no sound value
    SET_ASIDE = "set_aside"  # the rows that a node went on without, and why
    EVALUATIONS = "evaluations"  # how many nodes of each step have been worked out
    SIMULATION = "simulation"  # the progress of the latest simulation
    REBUILDING = "rebuilding"  # the services that have yet to check their result topics
    HISTORY = "history"  # each resource's history
    HISTORY_LOADED = "history_loaded"  # the generation for which that was copied from Kafka
    DOUBTS = "doubts"  # what each part of the checks has found
    DOUBTS_STATE = "doubts_state"  # their version, and the clock at which they were last all up to date

    # These take a dependency key.
    ROW_LOG = "log:"  # the clock at which each row of a table last changed
    READERS = "readers:"  # the nodes that have read it since it last changed, by the last period that they read

    # These take a step's name.
    STEP_KEYS = "keys:"  # the keys that it has a node for
    VALUES = "values:"  # each node's value
    DIRTY = "marks:"  # the nodes that are out of date, by the clock at which they became so
    LATEST = "latest:"  # the dirty nodes whose own data changed, by the clock at which it last did

    # These take a service's name.
    OUTBOX = "outbox:"  # records on their way to Kafka
    REJECTED = "rejected:"  # input records that could not be used
    LEASE = "lease:"  # the worker that leads it


LUA_CONSTANTS = "".join(
    f"local {name} = '{key}'\n"
    for name, key in {"VIEW_KEY": VIEW_KEY, "WAKE_CHANNEL": WAKE_CHANNEL, **Key.__members__}.items()
)

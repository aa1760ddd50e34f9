"""These are the metrics that every service gives to Prometheus."""

from prometheus_client import Counter, Gauge, Histogram

RECORDS = Counter("mric_records", "Input records applied, rejected ones included.", ["topic"])
REJECTED = Counter("mric_rejected_records", "Input records that could not be used.", ["topic"])
PUBLISHED = Counter("mric_published_records", "Records that Kafka has acknowledged.", ["topic"])
STEP_SECONDS = Histogram("mric_step_seconds", "Time to work out one node of a step.", ["step"])
REQUESTS = Counter("mric_http_requests", "Requests to the API.", ["route", "status"])

LAG = Gauge("mric_lag_records", "Input records not yet applied.", ["topic"])
DIRTY = Gauge("mric_marked_nodes", "Values that are out of date.")
UNPUBLISHED = Gauge("mric_unpublished_batches", "Batches of result rows that Kafka has not yet acknowledged.")
PROBLEMS = Gauge("mric_problems", "Reasons why the inputs leave no sound result.")
SET_ASIDE = Gauge("mric_set_aside", "Reasons why rows are set aside, while all other results stay current.")
CONNECTORS_DOWN = Gauge("mric_connectors_down", "Sources, sinks and alerts that are failing or stalled.")
OUTAGES = Gauge("mric_outages", "Reasons why this process cannot work; /readyz gives them.")
REBUILDING = Gauge("mric_rebuilding", "1 while the view in Redis is being rebuilt or checked.")
CAUGHT_UP = Gauge("mric_caught_up", "1 when the results are those of every record sent.")
SIMULATION_AGE = Gauge("mric_simulation_age_seconds", "Time since the last simulation; NaN before the first.")

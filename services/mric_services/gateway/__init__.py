"""The gateway is the HTTP API. It stores nothing: it checks input and produces it to Kafka, and serves from Redis.

`app` wires it together, and `routes` has the handlers. `auth` knows who holds what. With that, `access` guards the
routes, and `writes` guards the rows that are sent. `limits` bounds the work.
`bodies` reads what comes in, and `result_rows` and `streaming` send results out.

Each answer is a class, declared beside the code that makes it. Its JSON and its OpenAPI schema both come from that.
"""

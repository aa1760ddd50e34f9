"""This package is `mric connect`: the sources, sinks and alerts that join the system to others.

`config` reads the file, with the sections that `sections` declares, and `running` runs a `connector` for each.
The sources are `folder`, `topic` and `iso_ne`. They read with `files` and `foreign_records`.
`sink` keeps a database's `sql_tables`. `alerts` sends what `watches` find.
Whatever must outlive the process is in the `journal`, on Kafka.
"""

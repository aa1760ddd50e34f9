site_name: mric
site_description: Capacity accreditation by marginal reliability impact

# MkDocs empties this folder first. Its default, site/, is where the manual has users keep files of their own.
site_dir: build/manual

# Links name files, so the site can be read from disk as well as from a server.
use_directory_urls: false
exclude_docs: |
  *.py
  __pycache__/

theme:
  name: material
  font: false # The theme would otherwise load its fonts from another host.
  features: [content.code.copy, navigation.footer, navigation.indexes, navigation.tabs]
  palette:
    - { media: "(prefers-color-scheme: light)", scheme: default }
    - { media: "(prefers-color-scheme: dark)", scheme: slate }

markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - toc: { permalink: true }

# `mkdocs build --strict` fails on each of these.
validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

nav:
  - Home: index.md
  - Tutorials:
      - tutorials/aggregator.md
      - tutorials/efficiency.md
      - tutorials/planner.md
  - Guides:
      - guides/cases.md
      - guides/files.md
      - guides/importing.md
      - guides/import-sources.md
      - guides/region-offers.md
      - guides/meter-exports.md
      - guides/python.md
      - guides/explanations.md
      - guides/what-if.md
      - guides/advice.md
      - guides/portfolio.md
      - guides/obligation.md
      - guides/fleet.md
      - guides/sweeps.md
      - guides/future-year.md
      - guides/build-out.md
      - guides/dashboard.md
      - guides/connect.md
      - guides/kafka.md
      - guides/http.md
      - guides/doubts.md
      - guides/snapshots.md
      - guides/history.md
  - Method:
      - method/index.md
      - method/calendar.md
      - method/meter-data.md
      - method/active-demand.md
      - method/passive-demand.md
      - method/shares.md
      - method/simulation.md
      - method/range.md
      - method/sampling.md
      - method/tanks-and-facilities.md
      - method/new-england.md
      - method/comparison.md
      - method/zones.md
      - method/demand-curves.md
      - method/auction.md
      - method/gas.md
      - method/deliverability.md
      - method/settlement.md
      - method/pay-for-performance.md
      - method/energy.md
      - method/exposure.md
      - method/obligation.md
  - Operations:
      - operations/install.md
      - operations/services.md
      - operations/local.md
      - operations/deployment.md
      - operations/proxy.md
      - operations/access.md
      - operations/confidentiality.md
      - operations/servers.md
      - operations/clusters.md
      - operations/monitoring.md
      - operations/recovery.md
  - Reference:
      - reference/tables.md
      - reference/notes.md
      - reference/settings.md
      - reference/commands.md
      - reference/connect.md
      - reference/routes.md
      - reference/topics.md
      - reference/performance.md
      - reference/limits.md
  - Glossary: glossary.md

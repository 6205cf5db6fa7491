site_name: hotcoin_async
site_description: An asyncio client for Hotcoin spot, Hotcoin perpetual futures and the Hoo protocol
use_directory_urls: false
theme:
  name: material
  font: false
  features: [content.code.copy, navigation.sections]
hooks: [docs/hooks.py]
exclude_docs: |
  hooks.py
  __pycache__
validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn
markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - toc: {permalink: true, toc_depth: 3}
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            filters: ["!^_", "!^internals$"]
            inherited_members: false
            members_order: source
            merge_init_into_class: true
            separate_signature: true
            show_if_no_docstring: true
            show_root_full_path: false
            show_root_heading: true
            show_signature_annotations: true
            show_source: false
nav:
  - index.md
  - tutorial.md
  - Recipes:
      - recipes/queue.md
      - recipes/closed-candles.md
      - recipes/restart.md
      - recipes/shutdown.md
      - recipes/pandas.md
      - recipes/replay.md
      - recipes/paper.md
      - recipes/freqtrade.md
      - recipes/several-machines.md
  - Reference:
      - rest.md
      - streams.md
      - orders.md
      - journal.md
      - models.md
      - data.md
      - failures.md
      - sandbox.md
      - recording.md
      - paper-trading.md
      - ccxt.md
      - fleet.md
      - metrics.md
      - cli.md
      - performance.md
      - limits.md
      - architecture.md
      - CHANGELOG.md
  - API:
      - api/clients.md
      - api/streams.md
      - api/tracker.md
      - api/models.md
      - api/errors.md
      - api/sandbox.md
      - api/recording.md
      - api/integrations.md

site_name: hubsched
site_dir: build/site
strict: true
hooks: [docs/building/site_hooks.py]
exclude_docs: |
  *.py
  __pycache__/

theme:
  name: material
  # Material's own fonts would come from another host.
  font: false
  features: [content.code.copy, navigation.footer, navigation.sections, search.highlight]

markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - tables
  - toc:
      permalink: true
      # These are the anchors that GitHub makes.
      slugify: !!python/object/apply:pymdownx.slugs.slugify {kwds: {case: lower}}

plugins:
  - search:
      # A search for min_up should find that key, whatever stands before or after it.
      separator: '[\s\-,:!=\[\]()"`/]+|\.(?!\d)'

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

nav:
  - Contents: index.md
  - Tutorials:
      - tutorials/first-site.md
      - tutorials/trading-day.md
      - tutorials/design-study.ipynb
      - tutorials/own-forecaster.ipynb
  - How-to guides:
      - how-to/installing.md
      - how-to/examples.md
      - how-to/tariffs.md
      - how-to/net-metering.md
      - how-to/shiftable-loads.md
      - how-to/own-limits.md
      - how-to/replay.md
      - how-to/studies.md
      - how-to/own-forecaster.md
      - how-to/embedding.md
      - how-to/commissioning.md
      - how-to/deployment.md
      - how-to/calibration.md
  - Reference:
      - reference/site-file.md
      - reference/data.md
      - reference/contracts.md
      - reference/markets.md
      - reference/commands.md
      - reference/python.md
      - reference/reports.md
      - reference/daemon.md
      - reference/links.md
      - reference/feeds.md
      - reference/http.md
      - reference/model.md
      - reference/benchmarks.md
      - reference/sources.md
      - reference/glossary.md
  - Explanation:
      - explanation/concepts.md
      - explanation/design.md
      - explanation/business-case.md
      - explanation/as-operated.md
      - explanation/forecasts.md
      - explanation/account.md
      - explanation/methods.md
      - explanation/architecture.md

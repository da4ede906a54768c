# `make docs` builds this into site/, which opens from the disk and fetches nothing.
site_name: Gridlane
strict: true
validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn
exclude_docs: |
  *.py
  __pycache__/

theme:
  name: material
  font: false
  features: [navigation.sections, navigation.footer, content.code.copy]
extra:
  generator: false
  polyfills: [assets/iframe-worker.js]  # our own; the offline plugin would take one from a CDN
extra_css: [site/style.css]

hooks: [docs/site/pages.py, docs/site/notebooks.py, docs/site/offline.py]
plugins:
  - search
  - offline
  - mkdocstrings:
      handlers:
        python:
          options:
            docstring_options:
              returns_multiple_items: false
              warn_missing_types: false
              warn_unknown_params: false
            docstring_section_style: list
            filters: ["!^_"]
            heading_level: 3
            inherited_members: true
            members_order: source
            merge_init_into_class: true
            separate_signature: true
            show_bases: false
            show_root_full_path: false
            show_root_heading: true
            show_source: false
markdown_extensions:
  - pymdownx.arithmatex: {generic: true}
  - pymdownx.superfences
  - toc:
      permalink: true
      toc_depth: 3
      # Anchors as on GitHub, so that a link works in both.
      slugify: !!python/object/apply:pymdownx.slugs.slugify {kwds: {case: lower}}

nav:
  - Home: index.md
  - Tutorials:
      - Co-simulate a day: tutorial_day.md
      - What EVs do to your feeder: tutorial_impact.md
      - Train a policy: tutorial_policy.md
      - Example scenarios: examples.md
  - Notebooks: []  # filled from notebooks/
  - Inputs and results:
      - Scenario: scenario.md
      - inputs.md
      - own_feeder.md
      - opendss.md
      - results.md
  - The model:
      - glossary.md
      - equations.md
      - cosimulation.md
      - drivers.md
      - travel.md
      - feeder.md
  - Control:
      - charging.md
      - v2g.md
      - Market: market.md
      - tariffs.md
  - Studies:
      - Impact: impact.md
      - Hosting, sweeps and comparisons: studies.md
  - Learning:
      - Environments: environments.md
      - The feeder environment: feeder_env.md
      - policies.md
  - Evidence:
      - validation.md
      - benchmarks.md
      - limits.md
  - The code:
      - api.md
      - architecture.md
      - contributing.md

site_name: epiweave
site_description: Reconstruct the contact network behind an epidemic, and forecast every region.
site_dir: out/site
strict: true
use_directory_urls: false  # so that the site opens from disk

theme:
  name: readthedocs
  highlightjs: false  # it would be fetched from the web
  navigation_depth: 2
  titles_only: true
extra_css: [site/manual.css]

hooks: [docs/site/pages.py]
exclude_docs: |
  *.py
  __pycache__/

validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn

markdown_extensions:
  - toc:
      permalink: true

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [src]
          options:
            docstring_style: numpy
            # Docstrings leave out a type that the signature gives.
            docstring_options: {warn_missing_types: false}
            docstring_section_style: list
            filters: ["!^_"]
            members_order: source
            separate_signature: true
            show_bases: false
            show_root_heading: true
            show_source: false

nav:
  - index.md
  - overview.md
  - tutorial.md
  - case-study.md
  - Guides:
      - input.md
      - data-needs.md
      - growth.md
      - reconstruction.md
      - forecasting.md
      - hubs.md
      - decisions.md
      - simulation.md
      - scaling.md
  - Reference:
      - reference.md
      - python.md
      - commands.md
      - outputs.md
      - saved-models.md
      - glossary.md
      - bibliography.md
      - CHANGELOG.md
  - Methods:
      - method-incidence.md
      - method-reporting.md
      - method-forecast.md
      - method-prevalence.md
      - paper.md
  - Benchmarks:
      - benchmarks/index.md
      - benchmarks/growth.md
      - benchmarks/incidence.md
      - benchmarks/network.md
      - benchmarks/forecasts.md
      - benchmarks/clean.md
      - benchmarks/large.md
      - benchmarks/noisy.md
      - benchmarks/dynamics.md
      - benchmarks/decisions.md
      - benchmarks/reading.md
      - benchmarks/reporting.md
  - Contributing:
      - architecture.md

site_name: active-irs-swipt
site_description: A Gymnasium benchmark for secrecy in active-IRS MIMO-OFDM SWIPT
strict: true
use_directory_urls: false  # so that the built site opens from the disk
hooks: [docs/scripts/hooks.py]
exclude_docs: scripts/
not_in_nav: |
  LICENSE.md
  CITATION.cff.md
  examples/
validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

theme:
  name: material
  font: false
  features: [navigation.sections, content.code.copy]
extra_css: [manual.css]

nav:
  - Home: index.md
  - Start here:
      - tutorial.md
      - environment.md
      - agents.md
      - experiments.md
      - own-problem.md
  - Going further:
      - data.md
      - uncertainty.md
      - benchmark.md
  - Measurements:
      - results.md
      - reproduction.md
  - For look-up:
      - model.md
      - solvers.md
      - more-methods.md
      - architecture.md
      - glossary.md
      - CHANGELOG.md
  - API reference:
      - api/irs_env.md
      - api/baselines.md
      - api/agents.md
      - api/irs_experiments.md

markdown_extensions:
  - tables
  - toc: {permalink: true}
  - pymdownx.arithmatex: {generic: true}
  - pymdownx.highlight
  - pymdownx.superfences

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            show_source: false
            show_root_toc_entry: false
            show_bases: false
            show_labels: false
            inherited_members: true
            filters: ["!^_"]
            merge_init_into_class: true
            show_if_no_docstring: true
            show_symbol_type_heading: true
            show_symbol_type_toc: true
            separate_signature: true
            show_signature_annotations: true
            docstring_section_style: list
            docstring_options: {warn_unknown_params: false, warn_missing_types: false}

site_name: hivproj
use_directory_urls: false
theme:
  name: material
  font: false
  features: [navigation.sections, content.code.copy]
markdown_extensions:
  - pymdownx.superfences
  - toc: { permalink: true }
validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            heading_level: 3
            show_root_heading: true
            show_root_full_path: false
            show_source: false
            show_bases: false
            filters: ["!^_"]
nav:
  - index.md
  - Three routes: [spectrum.md, first-fit.md, own-model.md]
  - Inputs: [study-file.md, observations.md, demography.md, tables.md]
  - Results: [report.md, outputs.md, comparing.md, projection.md, batch.md]
  - Models: [annual.md, children.md, model.md, extensions.md, epp.md, minimalist.md]
  - Methods and Python: [methods.md, python.md, reference.md]
  - Evidence: [backtest.md, agreement.md, speed.md, replication.md, extensions-evidence.md]
  - development.md

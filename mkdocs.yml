site_name: rangeea_graph
theme: readthedocs
nav:
  - index.md
  - guide.md
  - recipes.md
  - formulas.md
  - boundaries.md
  - time.md
  - inference.md
  - tables.md
  - command_line.md
  - reference.md
  - exactness.md
  - limits.md
  - performance.md
  - mathematics.md
  - file_format.md
  - architecture.md
  - extending.md
validation:
  omitted_files: warn
  anchors: warn
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            show_root_heading: true
            show_root_full_path: false
            show_source: false
            show_bases: false
            heading_level: 3
exclude_docs: "*.py"

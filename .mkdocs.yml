site_name: sktime-skew
theme: readthedocs
strict: true
validation:
  anchors: warn
  omitted_files: warn
nav:
  - index.md
  - Models:
      - models/auto.md
      - models/warped.md
      - models/lasting-skew.md
      - models/skewed-start.md
      - models/scale-mixture.md
      - models/gamma-beta.md
      - models/probit.md
  - inference.md
  - sktime.md
  - inputs.md
  - panels.md
  - saving.md
  - benchmarks.md
  - papers.md
  - api.md
  - contributing.md
  - licence.md
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            docstring_style: numpy
            docstring_options: {warnings: false}
            docstring_section_style: list
            heading_level: 3
            show_root_heading: true
            show_root_full_path: false
            show_bases: false
            show_source: false

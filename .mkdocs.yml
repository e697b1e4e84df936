site_name: sktime-skew
theme: readthedocs
extra_css: [style.css]
strict: true
validation:
  anchors: warn
  omitted_files: warn
nav:
  - Start: index.md
  - tutorial.md
  - Guides:
      - guides/shop-sales.md
      - guides/hourly-load.md
      - guides/regressors.md
      - guides/price.md
      - guides/calendar.md
      - guides/breaks.md
      - guides/many-series.md
      - guides/weekly-job.md
      - guides/a-million-series.md
      - guides/reorder-point.md
      - guides/yes-or-no.md
      - guides/returns.md
      - guides/impact.md
      - guides/backtest.md
      - guides/sktime.md
      - guides/warnings.md
      - guides/five-papers.md
      - guides/coming-from.md
  - Models:
      - models/auto.md
      - models/warped.md
      - models/lasting-skew.md
      - models/skewed-start.md
      - models/scale-mixture.md
      - models/gamma-beta.md
      - models/probit.md
  - Reference:
      - components.md
      - fitted.md
      - inference.md
      - defaults.md
      - inputs.md
      - panels.md
      - saving.md
      - glossary.md
      - api.md
  - About:
      - benchmarks.md
      - papers.md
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

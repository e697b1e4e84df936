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
  - Forecast:
      - guides/shop-sales.md
      - guides/regressors.md
      - guides/calendar.md
      - guides/yes-or-no.md
      - guides/returns.md
      - guides/reorder-point.md
      - guides/coming-from.md
  - Check:
      - guides/backtest.md
      - guides/sktime.md
      - guides/warnings.md
  - Explain:
      - guides/price.md
      - guides/impact.md
      - guides/breaks.md
  - Run it every week:
      - guides/many-series.md
      - guides/weekly-job.md
  - Scale out: guides/scale-out.md
  - Models:
      - models/auto.md
      - guides/five-papers.md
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
      - inputs.md
      - saving.md
      - glossary.md
      - api.md
  - About:
      - changelog.md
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

site_name: bpinfer
theme: readthedocs
use_directory_urls: false
nav:
  - index.md
  - From a file to a report: tutorial.md
  - Change, recovery and the Red List: questions.md
  - Many sites: sites.md
  - Fitting one model: fitting.md
  - Counts with error: counting.md
  - Regression and scenarios: regression.md
  - Which estimator: estimators.md
  - The model behind assess: assessment.md
  - Methods and formulas: methods.md
  - Counts and messages: data.md
  - Reading files: files.md
  - The command line: command-line.md
  - Simulation: simulation.md
  - The paper reproduced: paper.md
  - Forecasts, coverage and speed: performance.md
  - API: api.md
  - Architecture: architecture.md
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            docstring_style: numpy
            docstring_options: {warnings: false}
            allow_inspection: false
            inherited_members: true
            filters: ["!^_"]
            members_order: source
            merge_init_into_class: true
            show_bases: false
            show_root_heading: true
            show_source: false
            heading_level: 3

site_name: component-lasso
use_directory_urls: false  # so that the built pages also open from a disk
theme:
  name: readthedocs
  highlightjs: false  # it would be fetched from another site
validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [src]
          options:
            docstring_style: numpy
            docstring_section_style: list
            force_inspection: true  # the estimators' docstrings are completed on import
            show_root_heading: true
            show_root_full_path: false
            show_source: false
            show_bases: false
            inherited_members: true
            filters: ["!^_"]
nav:
  - Start: index.md
  - Tutorials:
      - tutorials/markers.md
      - tutorials/spectra.md
      - tutorials/genes.md
  - How to:
      - how-to/choosing.md
      - how-to/signals.md
      - how-to/trials.md
      - how-to/spectra.md
      - how-to/read-counts.md
      - how-to/families.md
      - how-to/trust.md
      - how-to/large-data.md
      - how-to/plink2.md
      - how-to/python.md
      - how-to/r.md
      - how-to/migrating.md
      - how-to/windows-and-mac.md
      - how-to/upgrading.md
  - Reference:
      - reference/command-line.md
      - reference/report.md
      - reference/output.md
      - reference/files.md
      - reference/tables.md
      - reference/features.md
      - reference/sample-ids.md
      - reference/missing-values.md
      - reference/genotypes.md
      - reference/other-formats.md
      - reference/matching.md
      - reference/model-files.md
      - reference/json.md
      - reference/api.md
      - reference/estimators.md
      - reference/functions.md
      - reference/glossary.md
  - Explanation:
      - explanation/method.md
      - explanation/search.md
      - explanation/signals.md
      - explanation/blend.md
      - explanation/additions.md
      - explanation/other-outcomes.md
      - explanation/environments.md
      - explanation/uncertainty.md
      - explanation/intervals.md
      - explanation/calibration.md
      - explanation/signals-tested.md
      - explanation/accuracy.md
      - explanation/speed.md
      - explanation/scale.md
      - explanation/paper.md
  - Measurements:
      - measurements/accuracy.md
      - measurements/blend.md
      - measurements/signals.md
      - measurements/calibration.md
      - measurements/speed.md
      - measurements/scale.md
      - measurements/paper.md
  - Contributing:
      - contributing/architecture.md
      - contributing/core.md
      - contributing/data.md

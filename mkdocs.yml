site_name: cssense
site_description: Distributed cooperative spectrum sensing
theme: readthedocs
nav:
  - Getting started: index.md
  - The model and its units: model.md
  - Choosing a detector: detectors.md
  - The posterior detector: posterior.md
  - Baselines, samples and learning: baselines.md
  - Channels, links and faults: simulation.md
  - Radios, and networks that move: radios.md
  - Experiments and clusters: experiments.md
  - Recordings: recordings.md
  - File formats: formats.md
  - The paper: paper.md
  - Performance: performance.md
  - Architecture: architecture.md
  - API reference: api.md
  - Limits: limits.md
validation:
  anchors: warn
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [src]
          options:
            docstring_style: numpy
            docstring_options: {warn_unknown_params: false}
            heading_level: 3
            merge_init_into_class: true
            show_root_toc_entry: false
            show_source: false
            filters: ["!^_"]

site_name: sojourn
strict: true
use_directory_urls: false
theme:
  name: material
  font: false
  features: [navigation.sections, content.code.copy]
markdown_extensions: [tables, pymdownx.superfences, {toc: {permalink: true}}]
validation:
  omitted_files: warn
  anchors: warn
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [python]
          options:
            heading_level: 3
            show_root_heading: true
            show_root_full_path: false
            show_source: false
            show_bases: false
            merge_init_into_class: true
            separate_signature: true
            docstring_section_style: list
            docstring_options: {warn_unknown_params: false, warn_missing_types: false}
            filters: ["!^_"]
nav:
  - index.md
  - installing.md
  - tutorial.md
  - which-model.md
  - Guides:
      - guides/size-from-a-log.md
      - guides/fleet.md
      - guides/traces.md
      - guides/call-centre.md
      - guides/spike.md
      - guides/retries.md
      - guides/buffer.md
      - guides/help-desk.md
      - guides/contact-centre.md
      - guides/emergency-department.md
      - guides/production-line.md
      - guides/language-model.md
      - guides/three-tiers.md
      - guides/fan-out.md
      - guides/hedging.md
  - Reference:
      - reference/python.md
      - reference/stations.md
      - reference/classes.md
      - reference/metrics.md
      - reference/command-line.md
      - reference/files.md
      - reference/planning.md
      - reference/logs.md
      - reference/log-formats.md
      - reference/traces.md
  - Methods:
      - choosing-a-method.md
      - methods/birth-death.md
      - methods/single-server.md
      - methods/level-chains.md
      - methods/embedded-chains.md
      - methods/periodic-roots.md
      - methods/retrials.md
      - methods/classes.md
      - methods/fleets.md
      - methods/networks.md
      - methods/markov-chain.md
      - methods/calls.md
      - methods/clients.md
      - methods/language-models.md
      - methods/fork-join.md
      - methods/alternating.md
      - methods/brandwajn-begin.md
      - methods/two-moments.md
      - methods/time.md
      - methods/simulation.md
      - methods/regimes.md
      - methods/logs/fitting.md
      - methods/logs/response-times.md
      - methods/logs/traces.md
      - methods/logs/language-model-fits.md
  - Evidence:
      - checks.md
      - performance.md
  - architecture.md

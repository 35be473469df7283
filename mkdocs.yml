# `mkdocs build --strict` writes the manual to site/, and `mkdocs serve` shows it in a browser.
site_name: optinet
site_description: A SimPy emulator of all-optical data-centre networks
use_directory_urls: false  # The pages then open straight from the disk, too.

theme:
  name: material
  font: false  # The theme would otherwise fetch its fonts from the web.
  features: [content.code.copy, navigation.footer, navigation.tabs]

extra_css: [style.css]

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

markdown_extensions:
  - pymdownx.betterem  # The * in W* is not emphasis.
  - pymdownx.highlight
  - pymdownx.superfences
  - toc: {permalink: true, toc_depth: 3}

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            docstring_section_style: list
            filters: ["!^_"]
            members_order: source
            merge_init_into_class: true
            show_labels: false
            show_attribute_values: false
            show_bases: false
            show_root_heading: true
            show_source: false

nav:
  - Home:
      - index.md
      - upgrading.md
  - Tutorial:
      - tutorial/first-run.md
      - tutorial/comparing.md
      - tutorial/policy.md
      - tutorial/process.md
      - tutorial/fabric.md
  - Guides:
      - Describe an experiment:
          - guides/scenarios.md
          - guides/policies.md
          - guides/workloads.md
          - guides/flows.md
          - guides/completion-times.md
          - guides/coflows.md
          - guides/collectives.md
          - guides/training.md
          - guides/fabrics.md
          - guides/planes.md
          - guides/hops.md
          - guides/uncertain-delays.md
          - guides/files.md
      - Run it and read the results:
          - guides/sweeps.md
          - guides/search.md
          - guides/progress.md
          - guides/plots.md
          - guides/theory.md
      - Add your own code:
          - guides/own-policy.md
          - guides/processes.md
  - The model: model.md
  - Findings:
      - findings/reproduction.md
      - findings/comparison.md
      - findings/flows.md
      - findings/uncertain-delays.md
      - findings/rotors.md
      - findings/fabrics.md
      - findings/collectives.md
      - findings/training.md
      - findings/validation.md
      - findings/performance.md
  - API reference:
      - reference/running.md
      - reference/emulation.md
      - reference/policies.md
      - reference/fabrics.md
      - reference/plots.md
      - reference/theory.md
  - Architecture: architecture.md

site_name: noma-gym
use_directory_urls: false # so that the site opens from the disk
exclude_docs: |
  theme/*.py
  __pycache__/
  /tutorial.ipynb
hooks: [docs/theme/hook.py]
extra_css: [theme/extra.css]

theme:
  name: material
  font: false # no web fonts
  features: [content.code.copy, navigation.sections, navigation.footer]

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

markdown_extensions:
  - attr_list
  - toc: {permalink: true}
  - pymdownx.arithmatex: {generic: true}
  - pymdownx.highlight
  - pymdownx.superfences

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            show_root_heading: true
            show_source: false
            show_bases: false
            separate_signature: true
            line_length: 100
            merge_init_into_class: true
            docstring_section_style: list

nav:
  - Start:
      - Overview: README.md
      - tutorial.md
      - results.md
      - model.md
      - reporting.md
  - Envs:
      - environment.md
      - NOMA-v0: envs/noma.md
      - NOMA-Power-v0: envs/power.md
      - NOMA-Pairing-v0: envs/pairing.md
      - NOMA-Traffic-v0: envs/traffic.md
      - NOMA-HARQ-v1: envs/harq.md
      - NOMA-Uplink-v0: envs/uplink.md
      - NOMA-GrantFree-v0: envs/grant-free.md
      - NOMA-Steered-v0: envs/steered.md
      - NOMA-RIS-v0: envs/ris.md
      - NOMA-UAV-v0: envs/uav.md
      - NOMA-Beams-v0: envs/beams.md
      - NOMA-Cells-v0: envs/cells.md
  - Scenarios:
      - objectives.md
      - channels.md
      - receivers.md
      - traffic.md
      - channel-files.md
      - traffic-files.md
  - Policies:
      - baselines.md
      - paper.md
      - gnn.md
      - agents.md
      - per-user.md
      - trainers.md
  - Measuring:
      - evaluation.md
      - statistics.md
      - research.md
      - own-env.md
  - Reference:
      - commands.md
      - api.md
      - speed.md
      - architecture.md

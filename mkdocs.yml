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
      - paper.md
  - Guides:
      - training.md
      - evaluation.md
      - own-network.md
      - own-channel.md
      - own-data.md
      - own-env.md
  - Envs:
      - model.md
      - environment.md
      - NOMA-v0: envs/noma.md
      - NOMA-Pairing-v0: envs/pairing.md
      - NOMA-Traffic-v0: envs/traffic.md
      - NOMA-HARQ-v1: envs/harq.md
      - NOMA-Uplink-v0: envs/uplink.md
      - NOMA-GrantFree-v0: envs/grant-free.md
      - envs/controllable.md
  - Reference:
      - baselines.md
      - statistics.md
      - api.md
      - commands.md
      - speed.md
      - architecture.md

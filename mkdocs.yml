site_name: msm_mesa
site_description: Exact, fast lattice models of cells that move and divide
site_dir: build/site
use_directory_urls: false # so that the built site also opens from a disk
strict: true
validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn
exclude_docs: |
  *.py
  __pycache__/
not_in_nav: /source/
hooks: [docs/build_site.py]

nav:
  - Home: index.md
  - Tutorial: getting-started.md
  - Recipes:
      - recipes.md
      - studies.md
      - page.md
      - plots.md
      - analysis.md
      - protocols.md
      - chemicals.md
      - sweeps.md
      - changing-the-rules.md
      - fitting.md
      - inference.md
  - Explanation:
      - models.md
      - continuum.md
      - paper.md
      - fitting-trust.md
      - performance.md
      - architecture.md
      - compiler.md
  - Reference:
      - parameters.md
      - results.md
      - commands.md
      - api.md
      - fitting-files.md
      - file-format.md

theme:
  name: material
  font: false
  features: [content.code.copy, navigation.footer, navigation.sections]
extra_css: [site.css]

markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - toc: { permalink: true, toc_depth: 3 }

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            extensions: [docs/build_site.py:AsAtRunTime]
            heading_level: 3
            show_root_heading: true
            show_root_full_path: false
            show_source: false
            show_bases: false
            separate_signature: true
            merge_init_into_class: true
            members_order: source
            filters: ["!^_"]
            docstring_section_style: list
            docstring_options: { warn_missing_types: false, returns_multiple_items: false }

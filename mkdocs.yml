site_name: sparsewolfe
use_directory_urls: false
strict: true
hooks: [scripts/manual_pages.py]
validation:
  anchors: warn
  omitted_files: warn

theme:
  name: material
  font: false
  features: [content.code.copy, navigation.footer, navigation.sections]

extra_css: [manual.css]
markdown_extensions: [pymdownx.highlight, pymdownx.superfences, toc: {toc_depth: 2}]

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            # Docstrings get their parameters when the package is imported.
            force_inspection: true
            docstring_style: numpy
            docstring_section_style: list
            docstring_options: {warn_unknown_params: false}
            filters: ["!^_", "!^set_", "!^get_", "!^path$", "!^penalty$"]
            inherited_members: true
            separate_signature: true
            show_bases: false
            show_root_full_path: false
            show_root_heading: true
            show_source: false

nav:
  - Home: index.md
  - install.md
  - choosing.md
  - Tutorials:
      - tutorials/genes.md
      - tutorials/treatment.md
      - tutorials/table.md
      - tutorials/claims.md
      - tutorials/survival.md
      - tutorials/imputing.md
      - tutorials/recommender.md
      - tutorials/portfolio.md
      - tutorials/sensing.md
      - tutorials/background.md
  - Guides: [cli.md, formats.md, selection.md, problems.md, r.md, rust.md, other-tools.md, large-data.md]
  - Reference: [reference/estimators.md, reference/solving.md, reference/flags.md, glossary.md]
  - Background: [certificates.md, methods.md, benchmarks.md, architecture.md, CHANGELOG.md, CONTRIBUTING.md]

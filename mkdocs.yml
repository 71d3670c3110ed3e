site_name: fem-drift
site_description: How a quantity is carried, from snapshots, sensors or a film, with error bars
strict: true
exclude_docs: "*.py"
watch: [README.md, CHANGELOG.md, CONTRIBUTING.md, examples, fem_drift]
hooks: [docs/hooks.py]

validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn

theme:
  name: material
  font: false # the site fetches nothing from other hosts
  palette: { primary: blue grey, accent: deep orange }
  features: [content.code.copy, navigation.footer, navigation.sections, search.highlight]
extra_css: [site.css]

markdown_extensions:
  - toc: { permalink: true }
  - pymdownx.arithmatex: { generic: true, smart_dollar: true }
  - pymdownx.highlight
  - pymdownx.superfences

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            show_root_heading: true
            show_source: false
            heading_level: 3
            separate_signature: true
            merge_init_into_class: true
            docstring_section_style: list
            docstring_options: { returns_multiple_items: false, returns_named_value: false }
            show_labels: false
            line_length: 100
            members_order: source
            filters: ["!^_", "^__call__$"]

nav:
  - Home: index.md
  - Gallery: examples/README.md
  - Snapshots and sensors:
      - Tutorial: tutorial.md
      - Data, methods and results: choosing.md
      - method.md
      - accuracy.md
  - A flow from a film:
      - Tutorial: tracking.md
      - Notebook: examples/film_to_flow.ipynb.md
      - filming.md
      - preparing.md
      - flow.md
      - The method: tracking-method.md
      - Accuracy and speed: tracking-accuracy.md
  - Reference:
      - command.md
      - api.md
      - reference.md
      - films.md
      - data.md
      - Problem files: problems.md
      - meshes.md
      - results.md
  - The project:
      - CHANGELOG.md
      - CONTRIBUTING.md
      - architecture.md

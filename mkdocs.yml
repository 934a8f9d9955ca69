site_name: ncpop
site_description: Noncommutative polynomial optimization in Python
use_directory_urls: false  # so that the pages also open from a folder
exclude_docs: hooks/
watch: [README.md, examples, ncpop, notebooks]

# The hooks make index.md, examples/ and reference/.
hooks:
  - docs/hooks/repository.py
  - docs/hooks/reference.py

nav:
  - Home: index.md
  - Guide:
      - Modelling: modelling.md
      - Levels and sparsity: sparsity.md
      - Symmetry: symmetry.md
      - Solvers and accuracy: solvers.md
      - Large problems: large-problems.md
      - High precision and high degree: precision.md
      - Operators and proofs: recovery.md
      - Sweeps: sweeps.md
      - Notebooks and plots: display.md
      - Coming from ncpol2sdpa: from-ncpol2sdpa.md
  - Applications:
      - Bell inequalities: bell.md
      - Randomness and key rates: randomness.md
      - Networks: networks.md
      - Bounded dimension: dimension.md
      - Lattices and models: models.md
      - Ground states: ground-states.md
      - Infinite lattices: infinite-lattices.md
      - Molecules: molecules.md
      - The bootstrap: bootstrap.md
      - Commuting variables: commutative.md
  - Examples:
      - Bell inequalities: examples/bell.md
      - Ground states: examples/ground_state.md
      - Commuting variables: examples/commutative.md
  - Reference:
      - Overview: api.md
      - ncpop: reference/ncpop.md
      - ncpop.bell: reference/ncpop.bell.md
      - ncpop.manybody: reference/ncpop.manybody.md
      - ncpop.graphs: reference/ncpop.graphs.md
      - ncpop.testfunctions: reference/ncpop.testfunctions.md
  - Project:
      - Architecture: architecture.md
      - Benchmarks: benchmarks.md

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

theme:
  name: material
  font: false  # the reader's own fonts, so that a page fetches none
  features: [content.code.copy, navigation.footer, navigation.sections, toc.follow]

markdown_extensions:
  - def_list
  - pymdownx.highlight
  - pymdownx.superfences
  - toc:
      permalink: true

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            extensions: [docs/hooks/docstrings.py]
            docstring_style: null  # the extension turns docstrings into Markdown
            filters: ["!^_"]
            members_order: source
            heading_level: 3
            line_length: 88
            merge_init_into_class: true
            separate_signature: true
            show_bases: false
            show_root_heading: true
            show_root_full_path: false
            show_signature_annotations: true
            show_source: false

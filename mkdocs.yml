site_name: broodsweep
site_description: What a dynamical system does across its whole parameter space
markdown_extensions:
  - attr_list
  - pymdownx.superfences
  - pymdownx.highlight:
      use_pygments: false
nav:
  - index.md
  - tutorial.md
  - Models:
      - models.md
      - ode.md
      - dde.md
      - integro-difference.md
      - xppaut.md
      - files.md
  - Analyses:
      - orbits.md
      - attractors.md
      - equilibria.md
      - bifurcations.md
      - neimark-sacker.md
      - delay-stability.md
  - Running:
      - sweeps.md
      - command-line.md
      - plots.md
      - clusters.md
  - The papers:
      - papers/takasu1993.md
      - papers/planque2002.md
      - papers/takasu2003.md
      - papers/abouchakra2016.md
      - papers/luo2018.md
  - Reference:
      - api.md
      - cube-format.md
      - benchmarks.md
      - architecture.md
      - contributing.md

# Zensical builds the site from this file. docs/tools/gather.py puts the pages in docs_dir first.
site_name: prm-env
site_description: Gymnasium environments for interference management in cellular networks
docs_dir: build/pages
site_dir: build/site
use_directory_urls: false
extra_css: [site.css]

validation:
  invalid_links: true
  invalid_link_anchors: true

theme:
  font: false
  icon: { logo: material/access-point }
  features: [content.code.copy, navigation.footer, navigation.indexes, navigation.sections, navigation.tabs, search.highlight]

markdown_extensions:
  - admonition
  - pymdownx.details
  - pymdownx.highlight
  - pymdownx.superfences
  - tables
  - toc:
      permalink: true
      toc_depth: 3
      # The same anchors as on GitHub.
      slugify: !!python/object/apply:pymdownx.slugs.slugify { kwds: { case: lower } }

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [., baselines, agents, bench]
          options:
            heading_level: 3
            show_root_heading: true
            show_source: false
            show_bases: false
            show_labels: false
            separate_signature: true
            merge_init_into_class: true
            members_order: source
            filters: ["!^_"]
            docstring_section_style: list
            docstring_options: { warnings: false }

nav:
  - Start: [index.md, install.md, tutorial.md, changelog.md]
  - Concepts: [concepts/radio.md, concepts/glossary.md]
  - Environments:
      - environments/index.md
      - environments/partial-muting.md
      - environments/flexible-duplex.md
      - environments/coordinated-muting.md
      - environments/dynamic-tdd.md
      - environments/power-control.md
      - environments/cell-sleep.md
  - How to:
      - how-to/learner.md
      - how-to/reward-and-view.md
      - how-to/policy.md
      - how-to/generalisation.md
      - how-to/network.md
      - how-to/traffic.md
      - how-to/load-study.md
      - how-to/comparison.md
      - how-to/cluster.md
      - how-to/libraries.md
  - Results:
      - results/index.md
      - results/ids.md
      - results/leaderboard.md
      - results/snapshot-agents.md
      - results/reproduction.md
      - results/radio-models.md
      - results/schedules.md
      - results/traffic-v0.md
      - results/real-link.md
      - results/real-link-agents.md
      - results/tdd.md
      - results/power.md
      - results/sleep.md
      - results/learning.md
      - results/learning-under-traffic.md
      - results/generalisation.md
      - results/ns-3.md
      - results/speed.md
      - results/traffic-speed.md
  - Reference:
      - reference/index.md
      - reference/catalogue.md
      - reference/twins.md
      - reference/commands.md
      - reference/api.md
      - Networks: [reference/model.md, reference/propagation.md, reference/network-files.md]
      - Snapshots:
          - reference/snapshots.md
          - reference/solvers.md
          - reference/solve.md
          - reference/schedule.md
          - reference/optimum.md
      - Traffic:
          - reference/traffic.md
          - reference/link.md
          - reference/tdd.md
          - reference/power.md
          - reference/sleep.md
          - reference/varying.md
          - reference/per-cell.md
          - reference/traffic-files.md
      - Policies:
          - reference/baselines.md
          - reference/benchmark.md
          - reference/learning.md
          - reference/snapshot-agents.md
          - reference/traffic-agents.md
          - reference/real-link-agents.md
  - Contribute: [contributing.md, architecture.md, reference/kernel.md]

# The manual as a site: `mkdocs serve`, with the `docs` extra. docs/site_pages.py adds the pages from outside docs/.
site_name: pystanres
site_description: Bayesian claims reserving on Stan
use_directory_urls: false
exclude_docs: |
  *.py
  __pycache__/
hooks: [docs/site_pages.py]

nav:
  - Home: index.md
  - Tutorial: tutorial.md
  - Workbench: workbench.md
  - How to:
      - Read your data: data.md
      - Choose a model: choosing.md
      - Check a fit: checks.md
      - Explain a reserve: explaining.md
      - Apply judgement and book: judgement.md
      - Set margins and capital: risk.md
      - Write reports: reports.md
      - Review a whole book: review.md
      - Reserve at a quarter-end: quarter-ends.md
      - From claims to a net reserve: reinsurance.md
      - Claim counts and ratios: counts.md
      - Backtest: backtesting.md
      - Edit a Stan model: stan-models.md
  - Models:
      - The default model: models/industry.md
      - Classical methods: models/classical.md
      - Bayesian chain ladder: models/bayesian_chain_ladder.md
      - Credibility: models/credibility.md
      - Meyers' models: models/meyers.md
      - Paid-incurred chain: models/paid_incurred.md
      - Payments per claim finalised: models/ppcf.md
      - Dependent gamma: models/dependent_gamma.md
      - Cell-wise models:
          - Lognormal and exponential: models/lognormal.md
          - Gamma and GB2: models/gb2.md
          - Quantile regression: models/quantile_regression.md
          - Mean structures: models/mean-structures.md
          - Zeros and recoveries: models/hurdle.md
      - Individual claims: models/gb2_mixture.md
  - Notebooks:
      - A tour: notebooks/tour.md
      - A year-end review: notebooks/review.md
      - A net reserve at mid-year: notebooks/net.md
      - A backtest: notebooks/backtest.md
      - Editing a Stan file: notebooks/editing_stan.md
      - Lognormal: notebooks/lognormal_raa.md
      - Bayesian chain ladder: notebooks/bayesian_chain_ladder.md
      - Credibility: notebooks/credibility.md
      - Paid-incurred chain: notebooks/paid_incurred_chain.md
      - Dependent gamma: notebooks/dependent_gamma.md
      - GB2: notebooks/gb2_heavy_tails.md
      - GB2, as in the thesis: notebooks/gb2_thesis.md
      - Quantile regression: notebooks/quantile_risk_margins.md
  - Evidence:
      - Validation: validation.md
      - Calibration: calibration.md
      - The papers' results: papers.md
      - Performance: performance.md
  - Reference:
      - Input files: reference/files.md
      - Diagnostics: reference/diagnostics.md
      - Explanations in detail: reference/explanations.md
      - Tails, one-year view and totals: reference/risk-methods.md
      - Earned shares: reference/earned-shares.md
      - Covers in detail: reference/covers.md
      - The review file: reference/review-file.md
      - Your own Stan program: reference/own-program.md
      - The saved format: saved-format.md
      - Engines: engines.md
      - Stan programs: stan-programs.md
      - Glossary: glossary.md
      - Bibliography: bibliography.md
  - API:
      - Overview: api.md
      - Data: api/data.md
      - Fits and forecasts: api/fits.md
      - Books and backtests: api/books.md
      - Errors and warnings: api/errors.md
      - models: api/models.md
      - priors: api/priors.md
      - classical: api/classical.md
      - risk: api/risk.md
      - plots: api/plots.md
      - datasets: api/datasets.md
      - claims: api/claims.md
      - credibility: api/credibility.md
      - dependence: api/dependence.md
      - paid_incurred: api/paid_incurred.md
      - quantiles: api/quantiles.md
      - reinsurance: api/reinsurance.md
  - Project:
      - Changelog: changelog.md
      - Contributing: contributing.md
      - Licence: licence.md

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

theme:
  name: material
  font: false
  palette: { primary: blue grey }
  features: [navigation.tabs, navigation.footer, content.code.copy]

extra_css: [site.css]

markdown_extensions:
  - toc: { permalink: true }
  - pymdownx.superfences
  - pymdownx.highlight: { pygments_lang_class: true }

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            docstring_options: { warn_unknown_params: false, warn_missing_types: false }
            docstring_section_style: list
            filters: ["!^_"]
            members_order: source
            merge_init_into_class: true
            separate_signature: true
            line_length: 90
            show_bases: false
            show_root_heading: true
            show_root_full_path: false
            show_source: false

# The paper's settings. docs/pipeline.md explains every key; --configfile overrides any of them.

# A url may be a local path. A null checksum is recorded, not checked.
sources:
  gravity:
    url: https://www.cepii.fr/DATA_DOWNLOAD/gravity/data/Gravity_csv_V202211.zip
    sha256: 7ffea0510a536587f2f9295bbafef4a312a36b366acc256eb6d9770fe35e44b1
  rta:
    url: https://www.ewf.uni-bayreuth.de/pool/dokumente/rta_20260111_csv.zip
    sha256: null

# Your own trade flows, which a specification takes by its key flows. For example:
#   mine: { url: flows.csv, columns: { flow: value }, join: [rta] }
flows: {}

# Your own sources, whose columns a specification's regressors may name. For example:
#   sanctions: { url: sanctions.csv, keys: [exporter, importer, year], fill: 0 }
extra_data: {}

sample:
  first_year: 1996
  last_year: 2019
  flow: tradeflow_baci
  missing_agreements: drop # pairs without a row in the agreements: drop, zero or error

# Each is written to results/NAME/. One that leaves a setting out takes the baseline's.
specifications:
  baseline:
    lag: 1
    coding: inclusive # inclusive counts "FTA & EIA" as both; raw counts it as neither

# Lists of countries, which give any formula dummies. For example:
#   nafta: [CAN, MEX, USA]
groups: {}

# Specifications side by side, in results/tables/NAME.tex. For example:
#   links: [baseline, probit]
tables: {}

# Further specifications, which only the targets robustness and report make.
robustness:
  clustered: { cluster: exporter^importer }
  probit: { link: probit }
  dynamic: { lagged_outcome: true, bandwidth: 1 }
  raw_coding: { coding: raw }
  jackknife: { correction: jackknife }
  serial: { serial: true }
  dyadic: { cluster: "dyadic(exporter, importer)" }
  conditional: { correction: conditional }
  linear: { family: gaussian, outcome: positive }
  by_country: { cluster: "jackknife(exporter, importer)" }
  trends: { pair_trends: true }

simulation:
  sizes: [50, 75, 100, 125, 150, 175, 200, 225, 250] # N; there are N / 5 periods
  replications: 5000
  seed: 2311
  chunk: 500 # replications in one job; it has no effect on the results

# The flows are simulated: own_flows(countries=6, sectors=1) of tests/small_sources.py.
flows:
  mine: { url: flows.csv, columns: { sector: null } }
sample: { first_year: 2002, last_year: 2009 }
specifications:
  baseline:
    flows: mine
    family: poisson
    regressors: tariff
    placebo: { terms: [tariff], draws: 5 }
scenarios:
  free: { year: 2009, theta: 4, set: { tariff: 0 } }
robustness: null

sources:
  gravity: { url: gravity.zip, sha256: null }
  rta: { url: rta.zip, sha256: null }
flows:
  mine: { url: flows.csv }
sample: { first_year: 2002, last_year: 2009 }
specifications:
  baseline: { flows: mine, family: poisson, regressors: tariff }

sources:
  gravity: { url: gravity.zip, sha256: null }
  rta: { url: rta.zip, sha256: null }
extra_data:
  sanctions: { url: sanctions.zip, keys: [exporter, importer, year], fill: 0 }
sample: { first_year: 2002, last_year: 2013 }
specifications:
  own: { family: poisson, regressors: rta + log(dist) + sanction }

$schema: https://json-schema.org/draft/2020-12/schema
type: object
additionalProperties: false
required: [sources, sample, specifications, robustness, simulation]
properties:
  sources:
    type: object
    additionalProperties: false
    required: [gravity, rta]
    properties:
      gravity: { $ref: "#/$defs/source" }
      rta: { $ref: "#/$defs/source" }
  extra_data:
    type: [object, "null"]
    propertyNames: { $ref: "#/$defs/name" }
    additionalProperties:
      type: [object, "null"]
      additionalProperties: false
      required: [url, keys]
      properties:
        url: { $ref: "#/$defs/source/properties/url" }
        sha256: { $ref: "#/$defs/source/properties/sha256" }
        keys:
          type: array
          minItems: 1
          uniqueItems: true
          items: { enum: [exporter, importer, year] }
        fill: { type: [number, string, "null"] }
  sample:
    $ref: "#/$defs/sample"
    required: [first_year, last_year, flow, missing_agreements]
  labels: { $ref: "#/$defs/labels" }
  specifications:
    $ref: "#/$defs/specifications"
    required: [baseline]
    properties:
      baseline: { type: object, required: [lag, coding] }
  robustness: { $ref: "#/$defs/specifications" }
  simulation:
    type: object
    additionalProperties: false
    required: [sizes, replications, seed, chunk]
    properties:
      sizes:
        type: array
        minItems: 1
        uniqueItems: true
        items: { type: integer, minimum: 10, multipleOf: 5 }
      replications: { type: integer, minimum: 2 }
      seed: { type: integer, minimum: 0 }
      chunk: { type: integer, minimum: 1 }
$defs:
  # A name becomes a folder and part of a rule's name.
  name: { type: string, pattern: "^[A-Za-z0-9][A-Za-z0-9_-]{0,59}(?!\\n)$" }
  countries: { type: [array, "null"], items: { type: string, minLength: 1 } }
  labels: { type: [object, "null"], additionalProperties: { type: string } }
  year: { type: integer, minimum: 1800, maximum: 2200 }
  sample:
    type: object
    additionalProperties: false
    properties:
      first_year: { $ref: "#/$defs/year" }
      last_year: { $ref: "#/$defs/year" }
      flow:
        enum:
          - tradeflow_baci
          - manuf_tradeflow_baci
          - tradeflow_comtrade_o
          - tradeflow_comtrade_d
          - tradeflow_imf_o
          - tradeflow_imf_d
      missing_agreements: { enum: [drop, zero, error] }
      year_step: { type: integer, minimum: 1 }
      include: { $ref: "#/$defs/countries" }
      exclude: { $ref: "#/$defs/countries" }
      threshold: { type: number, minimum: 0 }
  source:
    type: object
    additionalProperties: false
    required: [url, sha256]
    properties:
      url: { type: string, minLength: 1 }
      sha256: { type: [string, "null"], pattern: "^[0-9a-fA-F]{64}$" }
  specifications:
    type: object
    propertyNames: { $ref: "#/$defs/name" }
    additionalProperties:
      type: [object, "null"]
      additionalProperties: false
      properties:
        family: { enum: [binomial, poisson] }
        regressors: { type: string, pattern: "^[^~]*[^~\\s][^~]*$" }
        sample: { $ref: "#/$defs/sample" }
        labels: { $ref: "#/$defs/labels" }
        lag: { type: integer, minimum: 0, maximum: 100 }
        coding: { enum: [inclusive, raw] }
        link: { enum: [logit, probit, cloglog] }
        cluster:
          type: [string, "null"]
          pattern: '^((^|(?<=[a-z)]) *[+^] *)(exporter|importer|year|(sym|dyadic)\( *(exporter *, *importer|importer *, *exporter) *\)))+$'
        correction: { enum: [analytical, jackknife, bootstrap] }
        serial: { type: [boolean, integer], minimum: 1 }
        lagged_outcome: { type: boolean }
        bandwidth: { type: integer, minimum: 0 }
        draws: { type: integer, minimum: 2 }
        seed: { type: integer, minimum: 0 }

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
  sample:
    type: object
    additionalProperties: false
    required: [first_year, last_year, flow, missing_agreements]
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
  year: { type: integer, minimum: 1800, maximum: 2200 }
  source:
    type: object
    additionalProperties: false
    required: [url, sha256]
    properties:
      url: { type: string, minLength: 1 }
      sha256: { type: [string, "null"], pattern: "^[0-9a-fA-F]{64}$" }
  specifications:
    type: object
    # A name becomes a folder and part of a rule's name.
    propertyNames: { type: string, pattern: "^[A-Za-z0-9][A-Za-z0-9_-]{0,59}(?!\\n)$" }
    additionalProperties:
      type: [object, "null"]
      additionalProperties: false
      properties:
        lag: { type: integer, minimum: 0, maximum: 100 }
        coding: { enum: [inclusive, raw] }
        link: { enum: [logit, probit, cloglog] }
        cluster:
          type: [string, "null"]
          pattern: "^(exporter|importer|year)( *[+^] *(exporter|importer|year))*$"
        correction: { enum: [analytical, jackknife, bootstrap] }
        lagged_outcome: { type: boolean }
        bandwidth: { type: integer, minimum: 0 }
        draws: { type: integer, minimum: 2 }
        seed: { type: integer, minimum: 0 }

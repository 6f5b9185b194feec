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
          items: { enum: [exporter, importer, country, sector, year, start, end] }
        columns: { type: [object, "null"], additionalProperties: { $ref: "#/$defs/text" } }
        symmetric: { type: boolean }
        fill: { type: [number, string, "null"] }
        cite: { $ref: "#/$defs/text" }
  flows:
    type: [object, "null"]
    propertyNames: { $ref: "#/$defs/name" }
    additionalProperties:
      type: [object, "null"]
      additionalProperties: false
      required: [url]
      properties:
        url: { $ref: "#/$defs/source/properties/url" }
        sha256: { $ref: "#/$defs/source/properties/sha256" }
        columns:
          type: [object, "null"]
          properties:
            sector: { type: [string, "null"], minLength: 1 }
          additionalProperties: { $ref: "#/$defs/text" }
        join: { type: array, uniqueItems: true, items: { enum: [rta, gravity] } }
        absent: { enum: [missing, zero] }
        sum: { type: boolean }
        cite: { $ref: "#/$defs/text" }
  tables:
    type: [object, "null"]
    propertyNames: { $ref: "#/$defs/name" }
    additionalProperties:
      type: [array, "null"]
      minItems: 1
      uniqueItems: true
      items: { $ref: "#/$defs/name" }
  sample:
    $ref: "#/$defs/sample"
    required: [first_year, last_year, flow, missing_agreements]
  labels: { $ref: "#/$defs/labels" }
  specifications:
    $ref: "#/$defs/specifications"
    type: object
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
  text: { type: string, minLength: 1 }
  codes: { type: [array, "null"], items: { type: [string, integer], minLength: 1 } }
  labels: { type: [object, "null"], additionalProperties: { type: string } }
  identifiers:
    description: names joined by ^ and +, sym(exporter, importer) or dyadic(exporter, importer).
    type: [string, "null"]
    pattern: '^((^|(?<=[\w)`]) *[+^] *)(\w+\b|`[^`]+`|(sym|dyadic)\( *(exporter *, *importer|importer *, *exporter) *\)))+$'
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
      include: { $ref: "#/$defs/codes" }
      exclude: { $ref: "#/$defs/codes" }
      sectors: { $ref: "#/$defs/codes" }
      domestic: { type: boolean }
      threshold: { type: number, minimum: 0 }
  source:
    type: object
    additionalProperties: false
    required: [url, sha256]
    properties:
      url: { type: string, minLength: 1 }
      sha256: { type: [string, "null"], pattern: "^[0-9a-fA-F]{64}$" }
  specifications:
    type: [object, "null"]
    propertyNames: { $ref: "#/$defs/name" }
    additionalProperties:
      type: [object, "null"]
      additionalProperties: false
      properties:
        title: { $ref: "#/$defs/text" }
        flows: { $ref: "#/$defs/name" }
        family: { enum: [binomial, poisson, gaussian] }
        outcome: { enum: [log, positive] }
        regressors:
          description: the part of a formula between its ~ and its effects.
          type: string
          pattern: "^[^~]*[^~\\s][^~]*$"
        effects: { $ref: "#/$defs/identifiers" }
        by: { enum: [sector, null] }
        weights: { type: [string, "null"], minLength: 1 }
        combinations: { type: [object, "null"], additionalProperties: { $ref: "#/$defs/text" } }
        sample: { $ref: "#/$defs/sample" }
        labels: { $ref: "#/$defs/labels" }
        lag: { type: integer, minimum: 0, maximum: 100 }
        coding: { enum: [inclusive, raw] }
        link: { enum: [logit, probit, cloglog] }
        cluster: { $ref: "#/$defs/identifiers" }
        correction: { enum: [analytical, jackknife, bootstrap, conditional, none] }
        serial: { type: [boolean, integer], minimum: 1 }
        lagged_outcome: { type: boolean }
        bandwidth: { type: integer, minimum: 0 }
        draws: { type: integer, minimum: 2 }
        seed: { type: integer, minimum: 0 }

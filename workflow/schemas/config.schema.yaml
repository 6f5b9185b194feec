# The manual's reference of the settings is made from the descriptions. A title is what an error says
# of a text that does not match its pattern.
$schema: https://json-schema.org/draft/2020-12/schema
type: object
additionalProperties: false
required: [sources, sample, specifications, robustness, simulation]
properties:
  sources:
    description: The paper's two sources. One that no specification needs is not fetched.
    type: object
    additionalProperties: false
    required: [gravity, rta]
    properties:
      gravity: { description: CEPII Gravity., $ref: "#/$defs/source" }
      rta: { description: Larch's Regional Trade Agreements Database., $ref: "#/$defs/source" }
  flows:
    description: Trade flows of your own, each under a name that a specification gives as its `flows`.
    type: [object, "null"]
    propertyNames: { $ref: "#/$defs/name" }
    additionalProperties:
      type: [object, "null"]
      additionalProperties: false
      required: [url]
      properties:
        <<: &of_any_source
          url:
            description: A URL, or the path of a file, archive or folder, from the working directory.
            type: string
            minLength: 1
          sha256:
            description: The file's checksum. With null it is recorded, and not checked.
            type: [string, "null"]
            pattern: "^[0-9a-fA-F]{64}$"
          member:
            description: The files of a folder or archive, or the sheets of a workbook, to read, by name or by a pattern such as `BACI_*.csv`.
            type: [string, integer, array]
            minItems: 1
            items: { type: [string, integer] }
          decimal:
            description: The decimal mark of a text file, where its values leave that in doubt.
            enum: [point, comma, ".", ","]
          encoding:
            description: The encoding of a text file that is not UTF-8, such as cp1250.
            $ref: "#/$defs/text"
          codes:
            description: Columns to keep as they are written, so that 1.1 and 1.10 are two levels of a factor.
            $ref: "#/$defs/column_names"
          numbers:
            description: Columns that hold numbers, even if the file stores them as text.
            $ref: "#/$defs/column_names"
          shareable:
            description: Whether the source may be passed on. Only then does the package hold it. False by default.
            type: boolean
        cite: &cite
          description: The source's citation, for the report and the package.
          $ref: "#/$defs/text"
        where: &where
          description: Keeps only the rows in which each of these columns has this value, or one in this list, before any sum.
          type: [object, "null"]
          additionalProperties:
            type: [string, number, boolean, array]
            minItems: 1
            items: { type: [string, number, boolean] }
        columns:
          description: "The file's name for `exporter`, `importer`, `year`, `sector`, `flow` or a regressor, where it is another. `sector: null` ignores a column of that name."
          type: [object, "null"]
          properties:
            sector: { type: [string, "null"], minLength: 1 }
          additionalProperties: { $ref: "#/$defs/text" }
        join:
          description: The paper's sources whose columns a formula may use with these flows.
          type: array
          uniqueItems: true
          items: { enum: [rta, gravity] }
        absent:
          description: What a pair without a row is. `missing` by default; `zero` suits files that list only positive flows.
          enum: [missing, zero]
        sum:
          description: Adds up the rows that share a pair, year and sector. Without it they are an error.
          type: boolean
  extra_data:
    description: Sources of your own, whose columns a formula may name.
    type: [object, "null"]
    propertyNames: { $ref: "#/$defs/name" }
    additionalProperties:
      type: [object, "null"]
      additionalProperties: false
      required: [url, keys]
      properties:
        <<: *of_any_source
        cite: *cite
        where: *where
        keys:
          description: What identifies a row. `country` stands for both sides, and `start` and `end` for the years from one to the other.
          type: array
          minItems: 1
          uniqueItems: true
          items: { enum: [exporter, importer, country, sector, year, start, end] }
        columns:
          description: The file's name for a key or a regressor, where it is another.
          type: [object, "null"]
          additionalProperties: { $ref: "#/$defs/text" }
        symmetric:
          description: A row holds for both directions of its pair.
          type: boolean
        fill:
          description: The value for rows of the panel that the file does not list. Without it they are left out, and counted.
          type: [number, string, "null"]
  groups:
    description: Lists of countries. Each gives formulas the dummies `NAME`, for two different members, `NAME_exporter` and `NAME_importer`.
    type: [object, "null"]
    propertyNames:
      title: a letter, and then letters, digits or underscores.
      type: string
      pattern: "^[A-Za-z][A-Za-z0-9_]*(?!\\n)$"
    additionalProperties: { $ref: "#/$defs/codes", minItems: 1 }
  sample:
    description: The rows of the panel.
    $ref: "#/$defs/sample"
    required: [first_year, last_year, flow, missing_agreements]
  labels:
    description: "Names of terms in tables and plots, as in `{ rta_lead2: Placebo }`. A label for `x` also names the columns of `i(year, x)`."
    $ref: "#/$defs/labels"
  specifications:
    description: The models of the default target, by name. Each takes what it leaves out from `baseline`, and null removes one.
    $ref: "#/$defs/specifications"
    type: object
    required: [baseline]
    properties:
      baseline: { type: object, required: [lag, coding] }
  robustness:
    description: Further specifications, with the same keys, which the targets `robustness` and `report` make. Null removes one, or all.
    $ref: "#/$defs/specifications"
  tables:
    description: Tables with specifications side by side. Each is a list of their names, or has these keys.
    type: [object, "null"]
    propertyNames: { $ref: "#/$defs/name" }
    additionalProperties:
      $ref: "#/$defs/columns"
      type: [array, object, "null"]
      additionalProperties: false
      required: [columns]
      properties:
        columns:
          description: The specifications, in order.
          $ref: "#/$defs/columns"
          type: array
        title: { description: The caption., $ref: "#/$defs/text" }
        notes: { description: Notes of your own., $ref: "#/$defs/texts" }
        formats:
          description: Formats to write beside tex and txt.
          type: array
          uniqueItems: true
          items: { enum: [tex, txt, html, md, csv, docx, xlsx] }
        bare: { description: Writes the LaTeX tabular alone., type: boolean }
        keep: { description: "The terms to show, in this order.", $ref: "#/$defs/texts" }
        drop: { description: The terms to leave out., $ref: "#/$defs/texts" }
        stars:
          description: Whether to show stars, or up to three levels for them.
          type: [boolean, array]
          items: { type: number }
        intervals:
          description: Intervals in place of errors; true, or their level.
          type: [boolean, number]
        digits: { description: The number of decimals., type: integer, minimum: 0 }
        foot:
          description: The rows of the foot, in order.
          type: array
          items: { $ref: "#/$defs/text" }
        spans:
          description: Heads that span several columns, each with the names of its specifications.
          type: object
          additionalProperties: { $ref: "#/$defs/columns", type: array }
        labels: { description: Labels for this table alone., $ref: "#/$defs/labels" }
        extra_rows:
          description: Rows of your own in the foot, each with a cell for each column.
          type: object
          additionalProperties: { type: array }
        odds_ratios: { description: Adds a panel of odds ratios., type: boolean }
        percent_effects: { description: Adds a panel of effects in percent., type: boolean }
        partial_effects: { description: Adds a panel of average partial effects., type: boolean }
        statistics:
          description: Measures of fit for the foot. Estimates by sector have none.
          type: [string, array]
          items: { enum: [log_likelihood, pseudo_r2, r2, within_r2, aic, bic] }
        width:
          description: The width of your page's text in ems, 33 by default. Columns that seem not to fit it go in blocks.
          type: number
          minimum: 20
        height:
          description: Its height, 46 by default. A table that seems longer is a longtable, and no float.
          type: number
          minimum: 20
        layout: { description: "Terms down the page, or across it.", enum: [long, wide] }
  scenarios:
    description: Counterfactuals, by name. Each changes regressors in one year, and lets prices and incomes adjust.
    type: [object, "null"]
    propertyNames: { $ref: "#/$defs/name" }
    additionalProperties:
      type: [object, "null"]
      additionalProperties: false
      required: [year, theta]
      properties:
        specification:
          description: Whose coefficients to use. It must be a model of flows with domestic sales.
          $ref: "#/$defs/name"
          default: baseline
        title: { description: The caption., $ref: "#/$defs/text" }
        year: { description: The year of the flows to start from., $ref: "#/$defs/year" }
        theta:
          description: The trade elasticity, as a number or an expression of the coefficients.
          type: [number, string]
          exclusiveMinimum: 0
          minLength: 1
        where:
          description: "The pairs to change: a group, a dummy, or a condition such as `exporter == 'USA' and dist > 5000`. Without it, all pairs of different countries."
          $ref: "#/$defs/text"
        set:
          description: The new value of each name. Its `_lagK` and `_leadK` in the formula get it too.
          type: object
          minProperties: 1
          propertyNames: { type: string }
          additionalProperties: { type: [number, string] }
        baseline: { description: The flows to start from., enum: [observed, fitted], default: observed }
        deficits:
          description: Whether a deficit keeps its value, or moves with output.
          enum: [fixed, proportional]
          default: fixed
        supply_elasticity:
          description: The elasticity of output in its real price.
          type: number
          minimum: 0
          default: 0
        conditional: { description: Holds output and spending as they are., type: boolean, default: false }
        tariff: { description: "The column of the tariff rates, such as 0.05. `set` may change it.", $ref: "#/$defs/text" }
        new_tariff: { description: The column of the new rates of the chosen pairs., $ref: "#/$defs/text" }
        countries:
          description: "For the table and plot: a list of countries, a number of those with the largest effects, or `all`."
          default: 15
          anyOf: [{ $ref: "#/$defs/codes", minItems: 1 }, { type: integer, minimum: 1 }, { const: all }]
        outcomes:
          description: The outcomes that the table and plot show.
          type: array
          minItems: 1
          items:
            enum: [exports, imports, domestic_sales, real_wage, welfare, producer_price, consumer_price]
  report:
    description: The head of the report and of the package.
    type: [object, "null"]
    additionalProperties: false
    properties:
      title: { description: The title., $ref: "#/$defs/text" }
      authors: { description: The authors., $ref: "#/$defs/texts" }
  simulation:
    description: The paper's simulation study.
    type: object
    additionalProperties: false
    required: [sizes, replications, seed, chunk]
    properties:
      sizes:
        description: The numbers of senders, N. There are as many receivers, and N / 5 periods.
        type: array
        minItems: 1
        uniqueItems: true
        items: { type: integer, minimum: 10, multipleOf: 5 }
      replications: { description: The draws for each size., type: integer, minimum: 2 }
      seed: { description: The seed of all draws., type: integer, minimum: 0 }
      chunk:
        description: The replications in one job. It has no effect on the results.
        type: integer
        minimum: 1
$defs:
  # A name becomes a folder and part of a rule's name.
  name:
    title: up to 60 letters, digits, hyphens and underscores.
    type: string
    pattern: "^[A-Za-z0-9][A-Za-z0-9_-]{0,59}(?!\\n)$"
  text: { type: string, minLength: 1 }
  texts: { type: [string, array], minLength: 1, minItems: 1, items: { $ref: "#/$defs/text" } }
  codes: { type: [array, "null"], items: { type: [string, integer], minLength: 1 } }
  column_names: { type: [array, "null"], uniqueItems: true, items: { $ref: "#/$defs/text" } }
  columns: { minItems: 1, uniqueItems: true, items: { $ref: "#/$defs/name" } }
  labels: { type: [object, "null"], additionalProperties: { type: string } }
  year: { type: integer, minimum: 1800, maximum: 2200 }
  source:
    type: object
    additionalProperties: false
    required: [url, sha256]
    properties: *of_any_source
  sample:
    type: object
    additionalProperties: false
    properties:
      first_year:
        description: The first year. It is 1996 by default, also for your own flows.
        $ref: "#/$defs/year"
      last_year:
        description: The last year. It is 2019 by default, also for your own flows.
        $ref: "#/$defs/year"
      year_step:
        description: Keeps every so many years, counted from the first. Leads and lags still count calendar years.
        type: integer
        minimum: 1
      include:
        description: Keeps a row only if both of its countries are in this list. Put `'NO'` and `'004'` in quotes.
        $ref: "#/$defs/codes"
      exclude:
        description: Leaves out a row if either of its countries is in this list.
        $ref: "#/$defs/codes"
      sectors:
        description: The sectors to keep, for your own flows.
        $ref: "#/$defs/codes"
      domestic:
        description: Keeps the rows whose exporter is the importer. True by default for your own flows; CEPII's have none.
        type: boolean
      flow:
        description: The column of CEPII Gravity that holds the flow.
        enum:
          - tradeflow_baci
          - manuf_tradeflow_baci
          - tradeflow_comtrade_o
          - tradeflow_comtrade_d
          - tradeflow_imf_o
          - tradeflow_imf_d
      threshold:
        description: The flow above which a binary outcome is 1. It is 0 by default. CEPII's flows are in thousand USD.
        type: number
        minimum: 0
      missing_agreements:
        description: What becomes of pairs without a row in Larch's agreements. `drop`, the default, and `zero` give a warning.
        enum: [drop, zero, error]
  specifications:
    type: [object, "null"]
    propertyNames: { $ref: "#/$defs/name" }
    additionalProperties:
      type: [object, "null"]
      additionalProperties: false
      properties:
        title:
          description: The heading of its column in tables; by default its name. It is not inherited.
          $ref: "#/$defs/text"
        flows:
          description: "`gravity`, the default, for CEPII's flows; or a name under `flows`."
          $ref: "#/$defs/name"
        family:
          description: "`binomial`, the default, for whether countries trade; `poisson` for the flow, by PPML; `gaussian` for OLS."
          enum: [binomial, poisson, gaussian]
        outcome:
          description: "For `gaussian`: the log of the positive flows, which is the default, or the 0 or 1 of whether the flow is positive."
          enum: [log, positive]
        link:
          description: For `binomial`. The default is `logit`.
          enum: [logit, probit, cloglog]
        regressors:
          description: The right-hand side of a formula, without the effects. The default is `cu + fta + psa + eia`.
          title: the part of a formula between its ~ and its effects.
          type: string
          pattern: "^[^~]*[^~\\s][^~]*$"
        effects:
          description: "The effects as in a formula, such as `sym(exporter, importer)[year]`, or `none`. The default is `exporter^year + importer^year + exporter^importer`, with `^sector` in every set if the flows have sectors."
          type: [string, "null"]
          minLength: 1
        pair_trends:
          description: Adds `[year]` to the pairs' set of effects, whichever way that is written.
          type: boolean
        cluster:
          description: Names joined by `^` and `+`, or `sym`, `dyadic` or `jackknife` of `(exporter, importer)`. Null takes the library's default.
          type: [string, "null"]
          minLength: 1
        weights:
          description: A name whose column holds sampling weights. No correction is known with them.
          type: [string, "null"]
          minLength: 1
        correction:
          description: The bias correction; `analytical` by default. `none` gives one column of uncorrected estimates.
          enum: [analytical, jackknife, bootstrap, conditional, none]
        serial:
          description: The correction for outcomes that persist; true, or a number of lags. It clusters by pair unless `cluster` is set.
          type: [boolean, integer]
          minimum: 1
        lagged_outcome:
          description: Adds the outcome of the sample's previous year as a regressor. Rows without one are left out and counted.
          type: boolean
        bandwidth:
          description: For the analytical correction. The default is 0, or 1 with a lagged outcome.
          type: integer
          minimum: 0
        draws: { description: The bootstrap's draws., type: integer, minimum: 2 }
        seed:
          description: The seed of the bootstrap or of the split-panel jackknife.
          type: integer
          minimum: 0
        lag:
          description: The years by which Larch's agreements are lagged. The default is 1, and 0 where one of them is in `staggered()`.
          type: integer
          minimum: 0
          maximum: 100
        coding:
          description: For Larch's agreements. `inclusive`, the default, counts "FTA & EIA" as both, and `raw` as neither.
          enum: [inclusive, raw]
        by:
          description: "`sector` estimates each sector on its own."
          enum: [sector, null]
        window:
          description: "For `staggered()`: the first and the last event time, into which all earlier and later ones are pooled. Null leaves an end open."
          type: [array, "null"]
          minItems: 2
          maxItems: 2
          items: { type: [integer, "null"] }
        combinations:
          description: Names for functions of the coefficients, which become rows of the tables. They are inherited only with the regressors, the family and the link.
          type: [object, "null"]
          additionalProperties: { $ref: "#/$defs/text" }
        placebo:
          description: Placebos for some terms, with the specification's own correction and errors. They are not inherited.
          type: [object, "null"]
          additionalProperties: false
          required: [terms]
          properties:
            terms: { description: The coefficients to test., $ref: "#/$defs/texts" }
            draws: { description: The number of placebos; 199 by default., type: integer, minimum: 2 }
            seed: { description: Their seed; 0 by default., type: integer, minimum: 0 }
        sample:
          description: Overrides the top-level `sample`, key by key.
          $ref: "#/$defs/sample"
        labels:
          description: Overrides the top-level `labels`, key by key.
          $ref: "#/$defs/labels"

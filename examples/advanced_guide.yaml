# "An Advanced Guide to Trade Policy Analysis" (Yotov, Piermartini, Monteiro and Larch 2016), on the
# Guide's own panel: the three tables of chapter 1, and the two exercises of chapter 2. Table 1 lacks
# its first two columns, plain OLS and OLS with remoteness. Their regressors are sums over all flows,
# which a formula cannot take.
#
#   ./run snakemake --configfile examples/advanced_guide.yaml

flows:
  guide:
    url: https://raw.githubusercontent.com/pachadotdev/tradepolicy/342a6553e67f53912212a35674e066f9344dd655/data/agtpa_applications.rda
    sha256: b12e7e336d5d444aba1e38014a8776ccee58c9110d8dcf6d50fe0a4195375610
    columns: { flow: trade }
    shareable: true # Its licence allows that, so the target package holds the file.
    cite: >-
      Yotov, Y. V., R. Piermartini, J.-A. Monteiro and M. Larch (2016). An Advanced Guide to Trade
      Policy Analysis. WTO and UNCTAD. The data are those of the R package tradepolicy (CC BY 4.0).

report:
  title: Gravity estimates on the Advanced Guide's panel

sample: { first_year: 1986, last_year: 2006, year_step: 4 }

labels:
  log(dist): Log distance
  cntg: Contiguity
  lang: Common language
  clny: Colony
  I(log(dist) * international): Log distance
  I(log(dist) * domestic): Log domestic distance
  domestic: Domestic flow
  international: Border
  staggered(rta): RTA, by cohort and year
  i(year, international, ref=2006): Border by year
  exporter^year: Exporter-year FE
  importer^year: Importer-year FE
  exporter^domestic: Domestic FE
  sym(exporter, importer): Country-pair FE
  sym(exporter, importer)[year]: Country-pair trends
  flow: Trade
  log flow: Log trade
  Rows used: Observations

specifications:
  # Table 3, column 4. The others take from it what they do not state.
  baseline:
    title: (4) Pairs
    flows: guide
    family: poisson
    regressors: rta
    effects: exporter^year + importer^year + sym(exporter, importer)
    cluster: sym(exporter, importer)
    correction: none # The Guide reports uncorrected estimates.
    placebo: { terms: [rta], draws: 199 } # How often do these errors find an effect of nothing?

  # Table 1. "&name" gives settings a name, "*name" repeats them, and "<<" adds them.
  traditional_ols:
    title: (3) OLS
    family: gaussian
    regressors: log(dist) + cntg + lang + clny
    <<: &international
      effects: &two_way exporter^year + importer^year
      sample: { domestic: false }
  traditional_ppml:
    title: (4) PPML
    regressors: log(dist) + cntg + lang + clny
    <<: *international

  # Table 2
  distance_ols:
    title: (1) OLS
    family: gaussian
    regressors: &yearly i(year, I(log(dist) * international)) + cntg + lang + clny
    combinations: &change
      Change since 1986 (%): >-
        100 * (`year::2006:I(log(dist) * international)`
        / `year::1986:I(log(dist) * international)` - 1)
    <<: *international
  distance_ppml:
    title: (2) PPML
    regressors: *yearly
    combinations: *change
    <<: *international
  distance_domestic:
    title: (3) Domestic
    regressors: >-
      i(year, I(log(dist) * international)) + cntg + lang + clny + I(log(dist) * domestic)
    effects: *two_way
    combinations: *change
  distance_home_bias:
    title: (4) Home bias
    regressors: >-
      i(year, I(log(dist) * international)) + cntg + lang + clny + I(log(dist) * domestic)
      + domestic
    effects: *two_way
    combinations: *change
  distance_effects:
    title: (5) Effects
    regressors: *yearly
    effects: &with_domestic exporter^year + importer^year + exporter^domestic
    combinations: *change

  # Table 3
  rta_ols:
    title: (1) OLS
    family: gaussian
    regressors: &costs log(dist) + cntg + lang + clny + rta
    <<: *international
  rta_ppml:
    title: (2) PPML
    regressors: *costs
    <<: *international
  rta_domestic:
    title: (3) Intra
    regressors: *costs
    effects: *with_domestic
  rta_lead:
    title: (5) Lead
    regressors: rta + rta_lead4
  rta_phasing:
    title: (6) Phasing
    regressors: rta + rta_lag4 + rta_lag8 + rta_lag12
    combinations: &total
      Total effect: rta + rta_lag4 + rta_lag8 + rta_lag12
  rta_globalisation:
    title: (7) Borders
    regressors: rta + rta_lag4 + rta_lag8 + rta_lag12 + i(year, international, ref=2006)
    combinations: *total

  # Not in the Guide: a trend for each pair, and errors that leave out each country in turn.
  trends:
    title: (8) Trends
    pair_trends: true
  by_country:
    title: By country
    cluster: jackknife(exporter, importer)

  # Nor is an effect for each cohort of agreements and each year, on all years.
  staggered:
    regressors: staggered(rta) + i(year, international, ref=1986)
    effects: exporter^year + importer^year + exporter^importer
    cluster: exporter^importer
    sample: { year_step: 1 }
    window: [null, 12] # Few cohorts are seen for longer, so the later years are pooled.

  # Chapter 2 fits 2006 alone. With a coefficient for each year, those of 2006 are the same.
  borders:
    regressors: i(year, log(dist)) + i(year, cntg) + i(year, international)
    effects: *two_way
    sample: { first_year: 2002 }

groups:
  nafta: [CAN, MEX, USA]

# Chapter 2
scenarios:
  no_borders_conditional:
    title: A world without borders, with output and spending held
    <<: &no_borders
      specification: borders
      year: 2006
      theta: 6
      set: { international: 0 }
      baseline: fitted
      countries: [ARG, BRA, CAN, CHN, DEU, GBR, IND, JPN, MEX, NER, SGP, USA]
    conditional: true
  no_borders:
    title: A world without borders
    <<: *no_borders
    deficits: proportional
  no_nafta: { title: A world without NAFTA, year: 2006, theta: 6, where: nafta, set: { rta: 0 } }

tables:
  traditional_gravity:
    title: Traditional gravity estimates
    columns: [traditional_ols, traditional_ppml]
    statistics: r2
    <<: &journal
      stars: true
      foot: [dropped, effects, outcome, clusters, rows]
      formats: [docx, xlsx]
      height: 68 # Of the page's text, in ems: A4 at 10 points. So no table breaks across pages.
  distance_puzzle:
    title: The distance puzzle
    columns:
      [distance_ols, distance_ppml, distance_domestic, distance_home_bias, distance_effects]
    spans:
      International flows: [distance_ols, distance_ppml]
      With domestic flows (PPML): [distance_domestic, distance_home_bias, distance_effects]
    <<: *journal
  trade_agreements:
    title: The effects of regional trade agreements
    columns:
      [rta_ols, rta_ppml, rta_domestic, baseline, rta_lead, rta_phasing, rta_globalisation, trends]
    spans:
      International flows: [rta_ols, rta_ppml]
      With domestic flows (PPML):
        [rta_domestic, baseline, rta_lead, rta_phasing, rta_globalisation, trends]
    keep: [rta, rta_lead4, rta_lag4, rta_lag8, rta_lag12]
    labels: { log(dist): &controls Trade costs, cntg: *controls, lang: *controls, clny: *controls }
    notes: >-
      Trade costs are log distance, contiguity, a common language and colonial ties. Column 8 is
      not in the Guide.
    <<: *journal
  standard_errors:
    title: Two standard errors for the effect of an agreement
    columns: [baseline, by_country]
  borders:
    title: The estimates behind a world without borders
    columns: [borders]

robustness: null

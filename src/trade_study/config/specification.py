"""A specification's settings, checked and complete. Every job loads these records."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from typing import Any

from trade_study.config.names import PAIR, SIDES

CEPII = "gravity"  # The name of CEPII Gravity among the sources.
LAGGED_OUTCOME = "lagged_y"


@dataclass(frozen=True)
class Family:
    """What the study knows of one of the library's families."""

    name: str
    abbreviation: str | None  # A binary model goes by its link.
    fitted_by: str
    equation: str  # In LaTeX, for the outcome {y} and the index {index}.
    is_binary: bool = False
    is_poisson: bool = False
    is_linear: bool = False


BINOMIAL = Family(
    "binomial", None, "maximum likelihood", r"\Pr({y} = 1) = F({index})", is_binary=True
)
POISSON = Family(
    "poisson",
    "PPML",
    "Poisson pseudo-maximum likelihood (PPML)",
    r"\mathrm{{E}}({y}) = \exp({index})",
    is_poisson=True,
)
GAUSSIAN = Family(
    "gaussian", "OLS", "least squares (OLS)", r"\mathrm{{E}}({y}) = {index}", is_linear=True
)
FAMILIES = {family.name: family for family in (BINOMIAL, POISSON, GAUSSIAN)}


@dataclass(frozen=True)
class Outcome:
    """What is made of the flow."""

    name: str
    in_brief: str
    is_binary: bool = False  # 1 for a flow above the threshold.
    is_log: bool = False  # Zero flows have none.


POSITIVE = Outcome("positive", "0 or 1", is_binary=True)
FLOW = Outcome("flow", "flow")
LOG = Outcome("log", "log flow", is_log=True)
OUTCOMES = {outcome.name: outcome for outcome in (POSITIVE, FLOW, LOG)}


@dataclass(frozen=True)
class Sample:
    """Which rows a panel has, and where they come from."""

    flows: str  # The name of their source.
    first_year: int
    last_year: int
    year_step: int
    include: tuple[str, ...] | None
    exclude: tuple[str, ...] | None
    sectors: tuple[str, ...] | None
    domestic: bool
    flow: str | None  # The column of CEPII Gravity; None for own flows.
    threshold: float
    missing_agreements: str
    lag: int | None  # Of Larch's agreements. Like the coding, it is None if they are not joined.
    coding: str | None

    @property
    def years(self) -> range:
        return range(self.first_year, self.last_year + 1, self.year_step)

    @property
    def on_cepii_flows(self) -> bool:
        return self.flows == CEPII

    @property
    def joins_agreements(self) -> bool:
        return self.lag is not None


@dataclass(frozen=True)
class Model:
    """What is estimated on a panel."""

    family: Family
    outcome: Outcome
    link: str | None
    regressors: str
    effects: str | None  # None for the three-way model, and "none" for no effects.
    pair_trends: bool  # For the three-way model. Stated effects have their trends in their text.
    cluster: str | None
    weights: str | None
    correction: str
    serial: bool | int
    lagged_outcome: bool
    bandwidth: int | None
    draws: int | None
    seed: int | None
    by_sector: bool
    window: tuple[int, int] | None
    combinations: Mapping[str, str]
    # What follows from the settings above.
    names: tuple[str, ...]  # The columns that it needs beside the countries and the year.
    factors: tuple[str, ...]  # Those among them that are labels, not amounts.
    staggered: bool
    has_trends: bool
    names_sector: bool  # Among its effects.
    remarks: tuple[str, ...] = ()  # What was taken in place of an inherited setting.

    @property
    def method(self) -> str:
        return str(self.family.abbreviation or self.link)

    @property
    def is_corrected(self) -> bool:
        return self.correction != "none"

    @property
    def is_conditional(self) -> bool:
        return self.correction == "conditional"

    @property
    def has_odds_ratios(self) -> bool:
        return self.link == "logit"

    @property
    def has_jackknife_errors(self) -> bool:
        return is_jackknife(self.cluster)

    @property
    def why_no_partial_effects(self) -> str | None:
        if not self.outcome.is_binary:
            return "Partial effects belong to models of whether countries trade, and this is none."
        if self.is_conditional:
            return "The conditional logit does not identify partial effects."
        if self.has_jackknife_errors:
            return "The jackknife gives errors for the coefficients, and none for partial effects."
        return None

    @property
    def has_partial_effects(self) -> bool:
        return self.why_no_partial_effects is None

    @property
    def has_long_run_effects(self) -> bool:
        return self.lagged_outcome and self.family.is_binary and self.has_partial_effects

    @property
    def refits(self) -> bool:
        """Whether its errors or its correction take many fits."""
        return self.has_jackknife_errors or self.correction == "bootstrap"

    @property
    def result_names(self) -> list[str]:
        """Its CSV files of estimates. The first two are always there, if only with a header."""
        names = ["estimates", "partial_effects"]
        if self.combinations:
            names.append("combinations")
        if self.staggered:
            names.append("event_study")
        if self.has_long_run_effects:
            names.append("long_run_effects")
        return names

    def written_effects(self, *, sectors: bool) -> str:
        """As in a formula. `sectors` says whether the panel pools several."""
        if self.effects is not None:
            return self.effects
        sets = [*(f"{side}^year" for side in SIDES), PAIR]
        text = " + ".join(f"{each}^sector" if sectors else each for each in sets)
        return f"{text}[year]" if self.pair_trends else text


OPTIONAL_RESULTS = ("combinations", "event_study", "long_run_effects")
SAVED_RESULT = "result.json"  # Of `Result.save`. Scenarios start from it.


def is_jackknife(cluster: str | None) -> bool:
    return (cluster or "").replace(" ", "").startswith("jackknife(")


@dataclass(frozen=True)
class PanelPlan:
    """All the settings that a panel depends on."""

    sample: Sample
    names: tuple[str, ...]
    factors: tuple[str, ...]
    outcome: Outcome
    by_sector: bool
    staggered: bool  # Cohorts are dated on all rows, so those without an outcome stay in the panel.
    groups: Mapping[str, tuple[str, ...]]  # The members of each group that the names use.


@dataclass(frozen=True)
class Placebos:
    terms: tuple[str, ...]
    draws: int
    seed: int


@dataclass(frozen=True)
class Specification:
    name: str
    sample: Sample
    model: Model
    folder: str  # Within the study's results.
    alias: str  # Its rules' names; * stands for the rule.
    groups: Mapping[str, tuple[str, ...]] = field(default_factory=dict)  # Those that it uses.
    labels: Mapping[str, str] = field(default_factory=dict)
    title: str = ""  # Its heading in tables.
    placebos: Placebos | None = None
    optional: bool = False  # The user did not ask for it, so it is skipped if the data refuse it.

    @property
    def panel(self) -> PanelPlan:
        model = self.model
        return PanelPlan(
            sample=self.sample,
            names=model.names,
            factors=model.factors,
            outcome=model.outcome,
            by_sector=model.by_sector,
            staggered=model.staggered,
            groups=self.groups,
        )

    @property
    def why_no_scenarios(self) -> str | None:
        """The end of a sentence about it."""
        if self.model.outcome.is_binary:
            return "is a binary model, and a scenario needs one of flows, as with family: poisson."
        if not self.sample.domestic:
            return (
                "has no domestic sales, which a scenario needs. Give flows of your own that have "
                "them, and leave sample.domestic true."
            )
        if self.model.by_sector:
            return "is by sector, and a scenario has one sector. Choose it with sample.sectors."
        return None

    @property
    def saves_result(self) -> bool:
        """Also while it has no scenario, so that adding one fits nothing again."""
        return not self.optional and self.why_no_scenarios is None

    @property
    def settings(self) -> dict[str, Any]:
        return as_written(self.sample, self.model)


def as_written(sample: Sample, model: Model) -> dict[str, Any]:
    """Under the keys of the configuration, for sample.json and for Snakemake's reasons."""
    rows = {key: list(v) if isinstance(v, tuple) else v for key, v in asdict(sample).items()}
    always = ("link", "regressors", "effects", "cluster", "weights", "correction", "serial")
    settings = {
        **{key: rows.pop(key) for key in ("flows", "lag", "coding")},
        **{key: getattr(model, key) for key in always},
        "lagged_outcome": model.lagged_outcome,
        "family": model.family.name,
        "outcome": model.outcome.name,
        "by": "sector" if model.by_sector else None,
        "combinations": dict(model.combinations) or None,
        "sample": dict(sorted(rows.items())),
    }
    where_they_apply = {
        "bandwidth": model.bandwidth,
        "draws": model.draws,
        "seed": model.seed,
        "window": model.window and list(model.window),
        "pair_trends": model.pair_trends or None,
    }
    settings |= {key: value for key, value in where_they_apply.items() if value is not None}
    return dict(sorted(settings.items()))

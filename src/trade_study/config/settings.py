"""Fills in what a specification leaves out, and refuses settings that cannot apply.

The library refuses more. What is refused here would otherwise show only after a long wait.
"""

from collections.abc import Collection, Mapping
from dataclasses import dataclass

import trilogit
from trade_study.common.errors import InvalidError
from trade_study.config.names import PAIR, SIDES, agreement
from trade_study.config.records import DEFAULTS, SAMPLE_DEFAULTS, Settings, columns_in, records_of
from trade_study.config.specification import CEPII, FAMILIES, Model, Sample, is_jackknife

# The corrections on which each of these settings has an effect.
_BELONGS_TO = {
    "bandwidth": ("analytical",),
    "draws": ("bootstrap",),
    "seed": ("bootstrap", "jackknife"),
}
_UNCORRECTED_TRENDS = (
    "The estimates are not corrected for bias, as no correction is known for PPML with trends. "
    "State correction: none to go on without this note."
)


@dataclass
class _Draft:
    """Settings on their way to being complete."""

    name: str
    settings: Settings
    stated: Settings  # Those that the specification does not just inherit.

    def refuse(self, reason: str) -> InvalidError:
        return InvalidError(f"{self.name}: {reason}")

    def force(self, key: str, value: object, reason: str) -> None:
        """An inherited setting that cannot apply is replaced. A stated one is an error."""
        if self.stated.get(key) and self.stated[key] != value:
            raise self.refuse(reason)
        self.settings[key] = value

    def force_for(self, cause: str, **values: object) -> None:
        for key, value in values.items():
            self.force(key, value, f"{key}: {self.stated.get(key)} does not apply to {cause}.")

    @property
    def sample(self) -> "_Draft":
        return _Draft(self.name, self.settings["sample"], self.stated.get("sample") or {})

    @property
    def years(self) -> range:
        sample = self.settings["sample"]
        return range(sample["first_year"], sample["last_year"] + 1, sample["year_step"])

    @property
    def columns(self) -> "trilogit.FormulaColumns":
        return columns_in(*(self.settings[key] for key in ("regressors", "effects", "cluster")))


def resolve(
    name: str,
    own: Settings,
    baseline: Settings,
    sample: Settings,
    flows: Mapping[str, Settings] | None = None,
    baseline_states: Collection[str] = (),
) -> tuple[Sample, Model]:
    """The records of a specification.

    Args:
        name: The specification's, for messages.
        own: What it states itself.
        baseline: The baseline's settings, which it inherits.
        sample: The settings of the top-level key of that name.
        flows: The same for the user's own flows.
        baseline_states: The keys that the user has given the baseline.
    """
    settings = {**DEFAULTS, **baseline, **own}
    settings["sample"] = {
        **SAMPLE_DEFAULTS,
        **sample,
        **(baseline.get("sample") or {}),
        **(own.get("sample") or {}),
    }
    draft = _Draft(name, settings, own)
    _settle_formula(draft, {**DEFAULTS, **baseline})
    _settle_trends(draft)
    _settle_flows(draft, flows or {})
    # A lag that the baseline states goes with its regressors.
    inherits_lag = "lag" in baseline_states and "regressors" not in own
    _settle_agreements(draft, lag_is_stated="lag" in own or inherits_lag)
    _settle_sample(draft)
    _settle_family(draft)
    _settle_correction(draft)
    return records_of(settings)


def _settle_formula(draft: _Draft, baseline: Settings) -> None:
    settings = draft.settings
    # A combination is about one model's coefficients, and means nothing for another's.
    if any(settings[key] != baseline[key] for key in ("regressors", "family", "link")):
        settings["combinations"] = draft.stated.get("combinations")
    for key in ("regressors", "effects"):
        settings[key] = settings[key] and " ".join(settings[key].split())
    parts = {"regressors": "1"}
    for key in ("regressors", "effects", "cluster"):
        try:
            found = columns_in(**{**parts, key: settings[key]})
        except trilogit.TrilogitError as error:
            raise draft.refuse(f"{key}: {error}") from None
        if key == "regressors" and found.effects:
            raise draft.refuse("regressors has a |. Write the part after it under the key effects.")
    if not draft.columns.staggered:
        draft.force_for("regressors without staggered()", window=None)
    for combination in settings["combinations"] or ():
        if combination in draft.columns.regressors:
            raise draft.refuse(f"the combination '{combination}' has a term's name. Rename it.")


def _settle_trends(draft: _Draft) -> None:
    """Where the effects are written out, the set of the pairs gets its trend in their text."""
    settings = draft.settings
    if not settings["pair_trends"] or settings["effects"] is None:
        return
    sets = [part.strip() for part in settings["effects"].split("+")]
    of_pairs = [
        part for part in sets if set(columns_in("1", part).effects) - {"sector"} == {*SIDES}
    ]
    if draft.columns.slopes:
        draft.force("pair_trends", False, "the effects have trends already.")
    elif not of_pairs:
        draft.force("pair_trends", False, f"trends for the pairs need their effects, as {PAIR}.")
    else:
        sets[sets.index(of_pairs[0])] += "[year]"
        settings |= {"effects": " + ".join(sets), "pair_trends": False}


def _settle_flows(draft: _Draft, own_flows: Mapping[str, Settings]) -> None:
    settings, sample = draft.settings, draft.settings["sample"]
    flows = settings["flows"]
    if flows == CEPII:
        if sample.setdefault("domestic", False):
            raise draft.refuse(
                "sample.domestic is true, but CEPII Gravity has no domestic flows. Set it to "
                "false here, or give flows of your own."
            )
        cause = "CEPII's flows, which have no sectors"
        draft.force_for(cause, by=None)
        draft.sample.force_for(cause, sectors=None)
        return
    if flows not in own_flows:
        known = ", ".join([CEPII, *own_flows])
        raise draft.refuse(f"flows is '{flows}', but the sources of flows are: {known}.")
    sample.setdefault("domestic", True)
    draft.sample.force(
        "flow", None, f"sample.flow is for CEPII's flows. Use flows.{flows}.columns."
    )
    if "rta" not in (own_flows[flows].get("join") or ()):
        for key in ("lag", "coding"):
            reason = f"{key} is for Larch's agreements, which flows.{flows}.join does not list."
            draft.force(key, None, reason)


def _settle_agreements(draft: _Draft, *, lag_is_stated: bool) -> None:
    settings, columns = draft.settings, draft.columns
    if settings["lag"] is None:
        return
    # Lagged, the year of an agreement's start would be the untreated year of reference.
    if not lag_is_stated and any(map(agreement, columns.staggered)):
        settings["lag"] = 0
    names: dict[object, str] = {}
    for name in filter(agreement, columns.regressors):
        first = names.setdefault(agreement(name, settings["lag"]), name)
        if first != name:
            raise draft.refuse(
                f"'{first}' and '{name}' are the same column, as an agreement without a lag of its "
                f"own has the specification's, which is {settings['lag']}. Leave one out, or state "
                "another lag: with lag: 0, a plain name is the agreement in the row's own year."
            )


def _settle_sample(draft: _Draft) -> None:
    sample, years = draft.settings["sample"], draft.years
    if len(years) < 2:
        raise draft.refuse("sample.first_year must come before last_year, by at least year_step.")
    for column, level in draft.columns.references:
        if column == "year" and isinstance(level, int | float) and level not in years:
            raise draft.refuse(
                f"the reference year {level:g} is not in the sample, whose years are {years[0]} to "
                f"{years[-1]} in steps of {years.step}. Choose one of those."
            )
    # CEPII's codes are known to be in capitals. Anyone else's stay as they are written.
    spelt = str.upper if draft.settings["flows"] == CEPII else str
    for key in ("include", "exclude", "sectors"):
        sample[key] = sorted({spelt(str(code).strip()) for code in sample[key] or ()}) or None


def _settle_family(draft: _Draft) -> None:
    settings, family = draft.settings, FAMILIES[draft.settings["family"]]
    cause = f"family: {family.name}"
    if family.is_binary:
        draft.force_for(cause, outcome="positive")
    elif family.is_poisson:
        draft.force_for(cause, outcome="flow", link=None, lagged_outcome=False)
        draft.force_for(cause, serial=False, bandwidth=0)
        del settings["bandwidth"]
        if settings["correction"] != "none":
            draft.force_for(cause, correction="analytical")
            _settle_corrected_poisson(draft)
    else:
        settings.setdefault("outcome", "log")
        draft.force_for(cause, link=None, correction="none")
    if settings["outcome"] != "positive":
        draft.sample.force("threshold", 0, f"sample.threshold has no effect with {cause}.")


def _settle_corrected_poisson(draft: _Draft) -> None:
    settings, cluster = draft.settings, draft.settings["cluster"]
    if settings["weights"]:
        return  # It goes uncorrected.
    if settings["pair_trends"] or draft.columns.slopes:
        reason = "no correction is known for PPML with trends. Set correction: none."
        draft.force("correction", "none", reason)
        settings["remarks"] = [_UNCORRECTED_TRENDS]
        return
    columns = {column.strip() for column in (cluster or PAIR).split("^")}
    if columns - {"sector"} != {*SIDES} and not is_jackknife(cluster):
        reason = (
            "the Poisson correction has errors clustered by pair only, or the jackknife's. For "
            "other clusters, set correction: none."
        )
        draft.force("cluster", None, reason)


def _settle_correction(draft: _Draft) -> None:
    settings = draft.settings
    if settings["weights"]:
        draft.force("correction", "none", "no correction is known with sampling weights.")
    correction = settings["correction"]
    for key, corrections in _BELONGS_TO.items():
        if correction not in corrections:
            draft.force(key, None, f"{key} has no effect with correction: {correction}.")
            del settings[key]
    if correction == "conditional" and settings["link"] != "logit":
        raise draft.refuse("the conditional correction is for the logit link only.")
    if settings["lagged_outcome"] and correction in ("bootstrap", "conditional"):
        raise draft.refuse(
            f"the {correction} correction is for static models, without a lagged outcome."
        )
    if settings["lagged_outcome"] and correction == "analytical":
        settings.setdefault("bandwidth", 1)
    if settings["serial"] and (obstacle := _against_serial(draft)):
        draft.force("serial", False, f"serial {obstacle}.")


def _against_serial(draft: _Draft) -> str | None:
    settings, periods = draft.settings, len(draft.years)
    ways = (settings["cluster"] or PAIR).split("+")
    obstacles = {
        "belongs to the analytical correction": settings["correction"] != "analytical",
        "is for static models, without a lagged outcome": settings["lagged_outcome"],
        "does not go with a bandwidth": settings.get("bandwidth"),
        "needs errors clustered by pair at least": all("year" in way for way in ways),
        f"may be at most half of the sample's {periods} years": settings["serial"] > periods / 2,
    }
    return next((text for text, applies in obstacles.items() if applies), None)

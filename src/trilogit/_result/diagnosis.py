"""What the data say about a result's errors, in words for the user."""

from dataclasses import replace
from functools import cached_property

from trilogit._after_fit.statistics import fit_statistics
from trilogit._corrections import conditional
from trilogit._helpers.blas import with_one_blas_thread
from trilogit._model.model import Model
from trilogit._record.record import Record, Remarks
from trilogit._result.few_clusters import remarks_on_clusters
from trilogit._variance import dependence
from trilogit._variance.clusters import clusters_of
from trilogit._variance.dependence import Excess, Persisting
from trilogit._variance.exact_fit import fits_exactly
from trilogit._variance.mirrored_rows import MirroredRows, find_mirrored_rows


class Maximum:
    """The uncorrected fit, and what is learnt from it on demand. Its results all share it."""

    def __init__(self, model: Model) -> None:
        self.model = model

    @cached_property
    def statistics(self) -> dict[str, float]:
        return fit_statistics(self.model)

    @cached_property
    def _conditional_likelihood(self) -> float:
        return conditional.log_likelihood(self.model)

    def statistics_of(self, record: Record) -> dict[str, float]:
        if record.conditioned_on is None:
            return self.statistics
        return self.statistics | {"conditional_log_likelihood": self._conditional_likelihood}

    @cached_property
    def _mirrored_rows(self) -> MirroredRows | None:
        return find_mirrored_rows(self.model)

    @cached_property
    def _excesses(self) -> list[Excess]:
        return dependence.excesses(self.model)

    @cached_property
    def _persisting(self) -> Persisting | None:
        return dependence.persisting(self.model)

    @with_one_blas_thread
    def remarks(self, record: Record) -> Remarks:
        if not self.model.estimate.basis.identified.any() or fits_exactly(self.model):
            return Remarks()
        found = self._on_dependence(record)
        few = remarks_on_clusters(self.model, record, mirrored=self._mirrored_rows is not None)
        return replace(few, warning=found.warning, advice=found.advice)

    def _on_dependence(self, record: Record) -> Remarks:
        variance, correction, clustered = record.variance, record.correction, bool(record.clusters)
        drawn = correction is not None and correction.method == "bootstrap"
        serial = correction is not None and bool(correction.serial)
        subject = "The bootstrap's draws" if drawn else "These errors"
        if (mirrored := self._mirrored_rows) is not None:
            ways = clusters_of(self.model, variance, serial=serial)
            if drawn or not any(mirrored.share(way.codes) for way in ways):
                return Remarks(_stored_twice(subject, mirrored, drawn))
        if record.conditioned_on is not None:
            within = [found for found in self._excesses if found.groups == record.conditioned_on]
            if warning := _conditional_is_biased(within, self._persisting):
                return Remarks(warning)
        static = correction is None or not correction.bandwidth
        if drawn or not clustered:
            return Remarks(_contradicted(subject, self._excesses, static and self._persisting))
        analytical = correction is not None and correction.method == "analytical"
        if analytical and static and not serial and (found := self._persisting):
            return Remarks(advice=_advice(found))
        return Remarks()


def _stored_twice(subject: str, mirrored: MirroredRows, drawn: bool) -> str:
    first, second = mirrored.pair.columns
    return (
        f"{subject} take a row and its mirror image as independent, but exchanging '{first}' and "
        f"'{second}' gives the same outcome: the data look undirected, and stored in both "
        f"directions. Pass cluster='{mirrored.pair}' to fit()"
        + (", and use the analytical correction." if drawn else ".")
    )


def _contradicted(
    subject: str, excesses: list[Excess], found: Persisting | bool | None
) -> str | None:
    evidence = [_larger(excess) for excess in excesses[:1]]
    groups, call = [excess.groups for excess in excesses], "debias()"
    options = ""
    if isinstance(found, Persisting):
        evidence.append(_correlated(found))
        groups.insert(0, found.groups)
        if found.correctable:
            options, call = f", time='{found.time or 'column'}'", "debias(serial=True)"
    if not evidence:
        return None
    remedy = f"Use fit(..., cluster='{' + '.join(dict.fromkeys(groups))}'{options})"
    if options:
        remedy += f".{call}, which also corrects the larger bias that persistence brings"
    elif subject != "These errors":
        remedy += f".{call}"
    return (
        f"{subject} take the rows as independent, and the data contradict that: "
        f"{', and '.join(evidence)}. {remedy}."
    )


def _conditional_is_biased(excesses: list[Excess], found: Persisting | None) -> str | None:
    if found is None and not excesses:
        return None
    evidence = _larger(excesses[0]) if found is None else _correlated(found)
    return (
        "The conditional logit takes the rows as independent, and the data contradict that: "
        f"{evidence}. Its estimates are then biased, which no clusters repair. With enough "
        "periods, use debias(serial=True), with time='column' in fit()."
    )


def _larger(excess: Excess) -> str:
    return (
        f"clustered by '{excess.groups}', the error of '{excess.term}' is about "
        f"{excess.ratio:.1f} times as large"
    )


def _correlated(found: Persisting) -> str:
    return (
        f"within '{found.groups}', consecutive errors have a correlation of {found.correlation:.2f}"
    )


def _advice(found: Persisting) -> str:
    remedy = f"so debias(serial=True) is advisable, with time='{found.time or 'column'}' in fit()"
    if not found.correctable:
        remedy = "and serial= covers only an effect such as i^j, with one row a period and no trend"
    return f"Outcomes persist: {_correlated(found)}. Clusters leave the bias of that, {remedy}."

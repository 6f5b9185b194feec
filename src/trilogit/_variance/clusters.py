"""Which clusters a result's errors have: those that were asked for, or its model's own."""

from collections.abc import Sequence

from trilogit._errors import TrilogitError, VarianceWarning, warn
from trilogit._formula.formula import Combination, jackknifed, parse_combinations
from trilogit._model.model import Model
from trilogit._model.structure import on_rows_used, positions_in_data, time_invariant_sets, used_set
from trilogit._sample.clusters import Cluster, read_clusters
from trilogit._sample.identifiers import Coded, determines, renumbered
from trilogit._sample.request import Variance

# With 5 clusters, a true null is rejected in 13.5% of draws at the 5% level.
FEW_CLUSTERS = 20
# The jackknife by country counts each pair twice, which makes up for some of that.
_FEW_COUNTRIES = 10


def clusters_of(
    model: Model, variance: Variance, *, serial: bool = False, corrected: bool = False
) -> list[Cluster]:
    """The ways to cluster. With `serial`, they must cover the effect that is constant over time."""
    ways = [] if variance.cluster is None else _named(model, variance.cluster)
    if sum(way.ends is not None for way in ways) > 1:
        raise TrilogitError(f"The clusters '{variance.cluster}' may hold only one dyadic().")
    if serial:
        ways = _covering_the_invariant_effect(model, variance, ways)
    if not (ways or variance.robust or model.family.model_based_errors):
        ways = _default(model, corrected=corrected)
    for way in ways:
        # Where one country is in every row, all rows are tied.
        if way.codes.size < 2 or (way.ends is not None and _has_a_hub(*way.ends)):
            raise TrilogitError(
                f"The rows used form a single cluster of '{way.name}'. Cluster at a finer level."
            )
    return ways


def _default(model: Model, *, corrected: bool) -> list[Cluster]:
    """The pairs of a gravity model. In any other, each row stands alone."""
    model.panel.warn_if_doubtful()
    if model.panel.gravity is None:
        return []
    names = model.panel.gravity.default_clusters(corrected=corrected)
    return [Cluster(names, codes_on_rows_used(model, names), None)]


def codes_on_rows_used(model: Model, names: Combination) -> Coded:
    """Those of some identifiers that no complete row lacks, numbered without gaps."""
    sample = model.sample
    if names in sample.effects:
        return used_set(model, sample.effects.index(names))
    return renumbered(on_rows_used(model, sample.codes(names)))


def _named(model: Model, text: str) -> list[Cluster]:
    sample, sets = model.sample, [set(effect) for effect in model.sample.effects]
    terms = parse_combinations(text, sample.data.columns, "cluster")
    at_hand = all(set(names) in sets for names in terms)
    if at_hand and not jackknifed(text, sample.data.columns):
        return [Cluster(names, used_set(model, sets.index(set(names))), None) for names in terms]
    return read_clusters(text, sample.identifiers, positions_in_data(model))


def count(way: Cluster) -> int:
    """The number of clusters. For a way with two ends it is that of the countries."""
    return way.codes.size if way.ends is None else way.ends[0].size


def warn_if_few(ways: Sequence[Cluster]) -> None:
    least = _FEW_COUNTRIES if any(way.jackknife and way.ends for way in ways) else FEW_CLUSTERS
    few = [f"{count(way)} clusters of '{way.name}'" for way in ways if count(way) < least]
    if few:
        warn(
            f"There are only {' and '.join(few)}. With fewer than {least}, clustered "
            "errors tend to be too small, and tests reject too often. Cluster at a finer level.",
            VarianceWarning,
        )


def uncovered(cluster: str | None, effect: str) -> TrilogitError:
    errors = "that are not clustered" if cluster is None else f"clustered by '{cluster}'"
    return TrilogitError(
        f"serial lets all rows of one '{effect}' be dependent, and errors {errors} take some of "
        f"them as independent. Pass cluster='{effect}', or clusters that hold its groups whole."
    )


def invariant_groups(model: Model) -> Cluster:
    """The groups of the effect that is constant over time, in a model that `serial` covers."""
    (position,) = time_invariant_sets(model.sample)
    return Cluster(model.sample.effects[position], used_set(model, position), None)


def _covering_the_invariant_effect(
    model: Model, variance: Variance, ways: list[Cluster]
) -> list[Cluster]:
    groups = invariant_groups(model)
    if not (ways or variance.robust):
        return [groups]
    if not any(determines(groups.codes, way.codes) for way in ways):
        raise uncovered(variance.cluster, groups.name)
    return ways


def _has_a_hub(first: Coded, second: Coded) -> bool:
    candidates = (first.codes[0], second.codes[0])
    return any(((first.codes == hub) | (second.codes == hub)).all() for hub in candidates)

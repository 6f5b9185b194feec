"""A result's effective clusters, and the warning that a few clusters carry an estimate."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from trilogit._arrays import Floats
from trilogit._errors import listing, muted
from trilogit._formula.formula import Pair, columns_of
from trilogit._frames.labels import Coded
from trilogit._model.model import Model
from trilogit._record.means import means
from trilogit._record.record import Record, Remarks
from trilogit._sample.clusters import Cluster
from trilogit._sample.identifiers import combine
from trilogit._variance.clusters import FEW_CLUSTERS, clusters_of, count
from trilogit._variance.concentration import (
    LARGE_RATIO,
    Pairs,
    carried_by_few,
    pair_columns,
    spread_of,
)
from trilogit._variance.jackknife import MOST_LEVELS

_TERMS_NAMED = 4
Flagged = Mapping[str, tuple[float, float]]  # By term: its effective clusters, and its ratio.


def effective_clusters(model: Model, record: Record) -> pd.Series:
    """For each coefficient. `model` is the uncorrected fit."""
    groupings = list(_groupings(_ways(model, record)).values())
    found = spread_of(model, np.eye(len(record.terms)), groupings or [None], None).effective
    values = np.where(np.isnan(record.coefficients), np.nan, found.min(axis=0))
    return pd.Series(values, pd.Index(record.terms, name="term"), name="effective_clusters")


def remarks_on_clusters(model: Model, record: Record, *, mirrored: bool) -> Remarks:
    """`mirrored` says that the rows are undirected, and stored in both directions."""
    ways = _ways(model, record)
    if record.request.model_based_errors and not (ways or record.variance.robust):
        return Remarks()  # These errors need no cluster's own residuals.
    shown, terms = _reported(record)
    own = _groupings(ways)
    columns = pair_columns(model, ways)
    pairs = None if columns is None else Pairs.of(model, columns)
    if pairs is not None and pairs.countries > MOST_LEVELS:  # They are firms, or the like.
        pairs = None
    judged = pairs is not None and not any(way.jackknife and way.ends for way in ways)
    by_pair = []
    if pairs is not None and judged:
        by_pair = [pairs.undirected.take(pairs.directed.codes) if mirrored else pairs.directed]
    if not (own or by_pair):
        return Remarks()
    groupings = [*own.values(), *by_pair]
    spread = spread_of(model, shown.to_numpy(), groupings, None if mirrored else pairs)
    warning = None
    if pairs is None:
        warning = _of_own_clusters(terms, ways, spread.effective)
    elif judged:
        flagged = carried_by_few(terms, spread.effective[-1], spread.ratio)
        names = ", ".join(map(_as_written, pairs.columns))
        warning = _message(flagged, "pairs", names, "country", f"sym({names})")
    least = spread.effective[: len(own)].min(axis=0, initial=np.inf)
    return Remarks(
        concentration=warning,
        effective_clusters=dict(zip(shown.index, least.tolist(), strict=True)) if own else {},
        counted=" or ".join(own) or None,
    )


def _ways(model: Model, record: Record) -> list[Cluster]:
    with muted():  # The fit has said all that there is to say of them.
        corrected = record.correction is not None
        return clusters_of(model, record.variance, serial=record.serial, corrected=corrected)


def _groupings(ways: Sequence[Cluster]) -> dict[str, Coded]:
    """By name. Countries share their rows, so pairs are counted in their place."""
    found = {}
    for way in ways:
        if way.ends is None:
            found["^".join(way.names)] = way.codes
        else:
            found["^".join(columns_of(way.names))] = combine(way.ends)
    return found


def _reported(record: Record) -> tuple[pd.DataFrame, dict[str, list[int]]]:
    """The estimates of a summary as combinations, and for each term the places of its own.

    A term has only those with a standard error. staggered() has its average effect alone.
    """
    coefficients, cells = record.named_coefficients, record.cells
    kept = coefficients.notna() & ~coefficients.index.isin(cells.columns if cells else [])
    shown = pd.DataFrame(np.eye(len(kept))[kept], kept.index[kept], kept.index)
    columns, unmeasured = dict(record.term_columns), set(record.without_errors)
    if cells is not None and (average := means(record, None)).estimate.notna().all():
        shown, columns[cells.term] = pd.concat([shown, average.shares]), [cells.term]
        unmeasured |= set(average.estimate.index[average.std_error.isna()])
    places = {name: k for k, name in enumerate(shown.index) if name not in unmeasured}
    terms = {term: [places[n] for n in names if n in places] for term, names in columns.items()}
    return shown, {term: own for term, own in terms.items() if own}


def _of_own_clusters(
    terms: Mapping[str, list[int]], ways: Sequence[Cluster], effective: Floats
) -> str | None:
    """Without pairs: where there are many clusters, but less than half of them carry a term."""
    for way, own in zip(ways, effective, strict=False):
        if way.jackknife or count(way) < FEW_CLUSTERS:
            continue
        least = min(FEW_CLUSTERS, count(way) / 2)
        if flagged := carried_by_few(terms, own, np.ones(len(own)), least):
            name = "^".join(map(_as_written, way.names))
            if count(way) > MOST_LEVELS:
                return _message(flagged, "clusters", "g", f"level of a coarser column than {name}")
            return _message(flagged, "clusters", name, "cluster")
    return None


def _as_written(name: str) -> str:
    return name if isinstance(name, Pair) or name.isidentifier() else f"`{name}`"


def _message(
    flagged: Flagged, clusters: str, identifiers: str, level: str, undirected: str = ""
) -> str | None:
    if not flagged:
        return None
    fewest = min(flagged, key=lambda term: flagged[term][0])
    widest = max(flagged, key=lambda term: flagged[term][1])
    evidence = []
    if (effective := flagged[fewest][0]) < FEW_CLUSTERS:
        evidence.append(f"'{fewest}' rests in effect on {effective:.1f} {clusters}")
    if (ratio := flagged[widest][1]) > LARGE_RATIO:
        evidence.append(
            f"the error of '{widest}' is {ratio - 1:.0%} larger by '{undirected}' than by pair"
        )
    return (
        f"The standard errors may be far too small for {listing(flagged, _TERMS_NAMED)}: "
        f'{", and ".join(evidence)}. Use cluster="jackknife({identifiers})", which leaves out each '
        f"{level} in turn."
    )

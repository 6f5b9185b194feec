"""Columns that the checks of the errors try as the pair, beside the panel's own.

Ready-made effects, such as it + jt, hide the pair, but the data often hold it. What is found here
can only give a warning, and only if the outcomes bear it out. It never changes a number.
"""

from collections.abc import Iterator
from itertools import combinations, islice, product

import numpy as np
import pandas as pd

from trilogit._arrays import Integers
from trilogit._formula.formula import columns_of
from trilogit._model.model import Model
from trilogit._model.structure import positions_in_data
from trilogit._sample.identifiers import combine, determines

_GLANCE = 1000  # Rows that show what a column holds.
_MOST_TRIED = 2


def sharing_labels(model: Model) -> Iterator[tuple[str, str]]:
    """Two columns with much the same labels: identifiers, or those that they were made from."""
    data, rows = model.sample.data, _some_rows(model)

    def among(names: list[str]) -> list[tuple[str, str]]:
        labels = {name: set(data[name].iloc[rows].unique()) for name in names}
        shares = {
            (a, b): len(labels[a] & labels[b]) / len(labels[a] | labels[b])
            for a, b in combinations((name for name in names if len(labels[name]) > 2), 2)
        }
        likely = (two for two in shares if shares[two] > max(shares.values()) / 2)
        return sorted(likely, key=lambda two: -shares[two])

    stated = model.panel.unit if model.panel.unit_stated else ()
    identifiers = columns_of(*model.sample.formula.effects, stated)
    yield from (found := among(sorted(identifiers, key=data.columns.get_loc)))
    if _all_ready_made(model):
        yield from (two for two in among(_label_columns(model)) if two not in found)


def likely_pairs(model: Model) -> list[tuple[str, ...]]:
    """The pair that the effects do not show: a column for each end, or one for both."""
    sample, panel = model.sample, model.panel
    if panel.unit_stated or panel.ends or not _all_ready_made(model):
        return []
    if len(sample.effects) < 2:  # As in a pooled model. A pair's own effect holds its pair.
        pairs = list(islice(sharing_labels(model), 1))
        return [pair for pair in pairs if not determines(sample.effect(0), sample.codes(pair))]
    # The senders' set and the receivers' are the two largest, or one of those is the pair's own.
    sets = sorted(map(sample.effect, range(len(sample.effects))), key=lambda own: -own.size)
    first, second = sets[:2]
    in_model = [*columns_of(*sample.effects), *sample.formula.columns]
    senders, receivers = [], []
    found: list[tuple[str, ...]] = []
    for name in _label_columns(model):
        if name in in_model:
            continue
        codes = sample.codes([name])
        in_first, in_second = determines(first, codes), determines(second, codes)
        # A sender is seen in several periods, so it does not give its own effect.
        if in_first and not in_second and not determines(codes, first):
            senders.append(name)
        elif in_second and not in_first and not determines(codes, second):
            receivers.append(name)
        elif not (in_first or in_second) and determines(combine([codes, first]), second):
            found.append((name,))
    found += product(senders, receivers)
    # The finest first, but a column that is new in every row holds no groups.
    levels = {pair: len(np.unique(sample.codes(pair).codes)) for pair in found}
    repeated = [pair for pair in sorted(levels) if 2 * levels[pair] <= len(sample.arrays.outcome)]
    return sorted(repeated, key=lambda pair: -levels[pair])[:_MOST_TRIED]


def _all_ready_made(model: Model) -> bool:
    return all(len(effect) <= 1 for effect in model.sample.effects)


def _some_rows(model: Model) -> Integers:
    places = np.random.default_rng(0).integers(len(model.used), size=_GLANCE)
    return positions_in_data(model, places)


def _label_columns(model: Model) -> list[str]:
    """Those that hold text or whole numbers."""
    data, rows = model.sample.data, _some_rows(model)

    def holds_labels(name: str) -> bool:
        values = data[name].iloc[rows]
        kind = pd.api.types.infer_dtype(values)
        whole = kind == "floating" and not (values.astype(float) % 1).any()
        return whole or kind in ("string", "integer", "categorical")

    unique = data.columns[~data.columns.duplicated(keep=False)]
    return [name for name in unique if isinstance(name, str) and holds_labels(name)]

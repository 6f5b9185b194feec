"""A result as a JSON file. In place of its data, the file holds a digest of each column read."""

import base64
import hashlib
import json
import math
import os
import zlib
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from trilogit._errors import TrilogitError, listing
from trilogit._formula.formula import columns_of, parse_combinations, require_column
from trilogit._frames.frames import is_numeric, plain, require_unique, snapshot
from trilogit._result.state import State

_KEY, _FORMAT = "trilogit_result", 1  # Of the file. The record in it has a format of its own.


def write(state: State, path: str | os.PathLike[str]) -> None:
    content = {
        _KEY: _FORMAT,
        "result": state.record.to_stored() | {"remarks": asdict(state.remarks)},
        "digests": {name: _digest(state.data[name]) for name in _columns_read(state)},
    }
    try:
        Path(path).write_text(json.dumps(_encoded(content), allow_nan=False) + "\n", "utf-8")
    except OSError as error:
        raise TrilogitError(f"Writing '{path}' failed: {error.strerror or error}.") from error


def read(path: str | os.PathLike[str], data: pd.DataFrame) -> State:
    try:
        content = json.loads(Path(path).read_bytes(), object_hook=_decoded)
        if content[_KEY] > _FORMAT:
            raise TrilogitError(
                f"'{path}' is in format {content[_KEY]}, and this trilogit reads format {_FORMAT}. "
                "Upgrade trilogit."
            )
        stored, digests = content["result"], content["digests"]
    except OSError as error:
        raise TrilogitError(f"Reading '{path}' failed: {error.strerror or error}.") from error
    except TrilogitError:
        raise
    except (ValueError, KeyError, TypeError, zlib.error):
        raise TrilogitError(f"'{path}' holds no result. Give a file of Result.save().") from None
    frame = snapshot(data)
    require_unique(frame, [require_column(name, frame.columns, "fit's column") for name in digests])
    if other := [name for name, digest in digests.items() if _digest(frame[name]) != digest]:
        raise TrilogitError(
            f"These are not the data of the fit in '{path}': they differ in {listing(other)}. Pass "
            "the same rows in the same order, or make a new fit."
        )
    return State.from_stored(stored, frame)


def _columns_read(state: State) -> list[str]:
    request, columns = state.record.request, state.data.columns
    combined = filter(None, [request.unit, request.cluster, state.record.variance.cluster])
    identifiers = [
        part for text in combined for part in parse_combinations(text, columns, "cluster")
    ]
    formula = state.sample.formula
    names = [*formula.columns, *columns_of(*formula.effects, *identifiers)]
    names += [formula.slope.column] if formula.slope else []
    return list(
        dict.fromkeys(names + [n for n in (request.weights, request.offset, request.time) if n])
    )


def _digest(column: pd.Series) -> str:
    """Of the values in their order, however they are stored."""
    column, digest = plain(column), hashlib.sha256()
    if isinstance(column.dtype, pd.CategoricalDtype) and is_numeric(column.cat.categories):
        column = column.astype(float)
    if is_numeric(column):
        values = column.to_numpy(float) + 0.0  # Without the sign of a zero, or the bits of a NaN.
        digest.update(np.where(np.isnan(values), np.nan, values).astype("<f8").tobytes())
    else:
        codes, labels = pd.factorize(column)
        digest.update(codes.astype("<i4").tobytes() + json.dumps(list(map(str, labels))).encode())
    return digest.hexdigest()


def _encoded(value: Any) -> Any:
    """What JSON lacks becomes a mapping with one key, which names its type."""
    match value:
        case dict() if all(isinstance(key, str) and not key.startswith("$") for key in value):
            return {key: _encoded(item) for key, item in value.items()}
        case dict():
            return {"$dict": [_encoded(list(pair)) for pair in value.items()]}
        case list():
            return [_encoded(item) for item in value]
        case tuple():
            return {"$tuple": _encoded(list(value))}
        case bytes():
            return {"$bytes": base64.b64encode(zlib.compress(value)).decode()}
        case np.generic():
            return _encoded(value.item())
        case float() if not math.isfinite(value):
            return {"$float": str(value)}
    return value


def _decoded(mapping: dict[str, Any]) -> Any:
    match mapping:
        case {"$dict": pairs}:
            return dict(pairs)
        case {"$tuple": items}:
            return tuple(items)
        case {"$bytes": text}:
            return zlib.decompress(base64.b64decode(text))
        case {"$float": text}:
            return float(text)
    return mapping

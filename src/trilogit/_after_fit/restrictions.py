"""Wald tests and linear combinations of the coefficients."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from formulaic.errors import FormulaicError
from formulaic.utils.constraints import LinearConstraints
from scipy import linalg, special

from trilogit._arrays import Floats
from trilogit._errors import IdentificationWarning, TrilogitError, listing, warn
from trilogit._formula.names import find_term

_RANK = 1e-10  # Relative to a unit diagonal.
_NUMBER = r"(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"


@dataclass(frozen=True)
class WaldTest:
    """A chi-square test of linear restrictions."""

    statistic: float
    df: int
    p_value: float


def wald(
    restrictions: str | Sequence[str],
    coefficients: pd.Series,
    covariance: Floats,
    term_columns: dict[str, list[str]],
) -> WaldTest:
    terms, known = list(coefficients.index), _known(coefficients, covariance)
    rows = []
    for text in _texts(restrictions):
        if text in terms or not (columns := find_term(text, term_columns)):
            rows.append(_parse(text, terms, known))
            continue
        chosen = np.isin(terms, columns)
        if not (chosen & known).any():
            raise TrilogitError(f"No column of '{text}' is identified, so it cannot be tested.")
        if (lost := chosen & ~known).any():
            names = listing(coefficients.index[lost])
            warn(f"Not identified, and left out of the test: {names}.", IdentificationWarning)
        rows.append(np.eye(len(terms), len(terms) + 1)[chosen & known])
    system = np.vstack(rows)
    covariance = covariance[np.ix_(known, known)]
    errors = np.sqrt(covariance.diagonal()).clip(np.finfo(float).tiny)
    # In units of the standard errors, so that no decision depends on a regressor's scale.
    weights = system[:, :-1][:, known] * errors
    lengths = np.linalg.norm(weights, axis=1)
    gaps = (system[:, :-1][:, known] @ coefficients.to_numpy()[known] - system[:, -1]) / lengths
    left, values, right = linalg.svd(weights / lengths[:, None], full_matrices=False)
    rank = int(np.count_nonzero(values > _RANK))
    distance = left[:, :rank].T @ gaps
    if not np.allclose(left[:, :rank] @ distance, gaps, rtol=1e-8, atol=1e-8):
        raise TrilogitError("The restrictions contradict one another. Remove one of them.")
    variance = right[:rank] @ (covariance / np.outer(errors, errors)) @ right[:rank].T
    if np.linalg.eigvalsh(variance)[0] < _RANK:
        raise TrilogitError(
            f"The variance of these {rank} restrictions is singular, as when there are too few "
            "clusters for them. Test fewer restrictions, or cluster at a finer level."
        )
    distance /= values[:rank]
    statistic = float(distance @ np.linalg.solve(variance, distance))
    return WaldTest(statistic, rank, float(special.chdtrc(rank, statistic)))


def lincom(
    combinations: str | Sequence[str], coefficients: pd.Series, covariance: Floats
) -> tuple[pd.Series, pd.Series]:
    """The estimate and the standard error of each combination."""
    terms, known = list(coefficients.index), _known(coefficients, covariance)
    texts = _texts(combinations)
    system = np.vstack([_parse(text, terms, known, equation=False) for text in texts])
    weights = system[:, :-1][:, known]
    variances = np.einsum("rk,kl,rl->r", weights, covariance[np.ix_(known, known)], weights)
    estimates = weights @ coefficients.to_numpy()[known] - system[:, -1]
    return pd.Series(estimates, texts), pd.Series(np.sqrt(variances.clip(0)), texts)


def _known(coefficients: pd.Series, covariance: Floats) -> np.ndarray:
    return coefficients.notna().to_numpy() & ~np.isnan(covariance.diagonal())


def _texts(given: object) -> list[str]:
    texts = [given] if isinstance(given, str) else given
    if not (isinstance(texts, Sequence) and texts and all(isinstance(t, str) for t in texts)):
        raise TrilogitError("Pass text such as 'x1 + x2', or a list of such texts.")
    return [text.strip() for text in texts]


def _parse(text: str, terms: list[str], known: np.ndarray, *, equation: bool = True) -> Floats:
    """Rows of weights, each followed by the value that their sum should have."""
    plain = _with_plain_names(text, terms)
    if not equation and re.search("[=,]", plain):
        raise TrilogitError(f"'{text}' must be one sum, such as 'x1 + x2'. To test, use wald().")
    try:
        with np.errstate(all="ignore"):
            parsed = LinearConstraints.from_spec(plain, [f"b{k}" for k in range(len(terms))])
    except (FormulaicError, RuntimeError, ValueError, ArithmeticError, TypeError):
        raise TrilogitError(
            f"'{text}' is not linear in the coefficients, or cannot be read. Write it like "
            "'x1 + 2 * x2'."
        ) from None
    system = np.column_stack([parsed.constraint_matrix, parsed.constraint_values]).astype(float)
    if not (len(system) and np.isfinite(system).all() and system[:, :-1].any(axis=1).all()):
        raise TrilogitError(f"'{text}' involves no coefficient. Write it like 'x1 + 2 * x2'.")
    if (lost := system[:, :-1].any(axis=0) & ~known).any():
        raise TrilogitError(
            f"'{text}' involves {listing(np.array(terms)[lost])}, which has no estimate or no "
            "standard error. Leave that out."
        )
    return system


def _with_plain_names(text: str, terms: list[str]) -> str:
    """Terms become b0, b1 and so on. The longest that fits wins, whatever its spacing."""
    order = sorted(range(len(terms)), key=lambda k: -len(terms[k]))

    def pattern(term: str) -> str:
        pieces = re.findall(r"[\w.]+|\S", term)
        return r"`?" + r"\s*".join(map(re.escape, pieces)) + r"`?(?![\w.:(\[])"

    patterns = [(k, re.compile(pattern(terms[k]))) for k in order]
    symbol = re.compile(rf"\s+|==?|[-+*/(),]|({_NUMBER})(?![\w.:])")
    plain, place = "", 0
    while place < len(text):
        for k, term in patterns:
            if found := term.match(text, place):
                plain += f" b{k} "
                break
        else:
            if not (found := symbol.match(text, place)):
                name = re.split(r"[\s=+*/,]", text[place:])[0]
                raise TrilogitError(
                    f"'{name}' in '{text}' is not a coefficient. They are {listing(terms, 20)}."
                )
            # Formulaic reads neither exponents nor a doubled equals sign.
            plain += np.format_float_positional(float(found[1])) if found[1] else found[0][0]
        place = found.end()
    return plain

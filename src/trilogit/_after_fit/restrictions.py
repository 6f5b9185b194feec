"""Wald tests of linear restrictions on the coefficients."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import linalg, special

from trilogit._after_fit.functions import NEGATIVE_VARIANCE, Estimates, Function
from trilogit._after_fit.notation import checked_texts, parse_restrictions
from trilogit._arrays import Floats
from trilogit._errors import IdentificationWarning, TrilogitError, listing, warn
from trilogit._formula import tree
from trilogit._formula.names import find_term, matching_names

Groups = Mapping[str, Sequence[str]]  # The coefficients of each term, or of any other named group.
_RANK = 1e-10  # Relative to a unit diagonal.


@dataclass(frozen=True)
class WaldTest:
    """A chi-square test of linear restrictions."""

    statistic: float
    df: int
    p_value: float


def wald(restrictions: str | Sequence[str], estimates: Estimates, groups: Groups) -> WaldTest:
    """The joint test. The name of one of the `groups` sets all of its coefficients to zero."""
    zeros: list[Function] = []
    for text in checked_texts(restrictions):
        if columns := _group_named(text, estimates, groups):
            zeros += _identified(text, columns, estimates)
        else:
            expressions = parse_restrictions(text, estimates.names)
            zeros += [estimates.evaluate(expression, linear=True) for expression in expressions]
    weights = np.array([zero.gradient for zero in zeros])
    gaps = np.array([zero.value for zero in zeros])
    return _test(weights, gaps, estimates.known_covariance)


def joint_test(values: Floats, covariance: Floats) -> WaldTest:
    """That all of these are zero."""
    return _test(np.eye(len(values)), values, covariance)


def _group_named(text: str, estimates: Estimates, groups: Groups) -> list[str] | None:
    """The coefficients of the one group that a text names, as 'C(g)' and 'C(g) = 0' do."""
    if text in estimates.coefficients.index and len(groups.get(text, ())) < 2:
        return None
    name = re.sub(r"\s*==?\s*0$", "", text)
    if name != text and matching_names(name, estimates.names):
        return None
    if name in groups:
        return list(groups[name])
    nodes = tree.parse_tree(name)
    # Alone, 'a * b' is the formula's a, b and a:b. Otherwise the star multiplies coefficients.
    is_crossing = name == text and len(matching_names(name, groups)) > 1
    if _is_arithmetic(nodes) or ("*" in nodes and not is_crossing):
        return None
    return find_term(name, groups)


def _is_arithmetic(nodes: Sequence[tree.Node]) -> bool:
    """A formula would read 'a - b' as a without b, and 'a / b' as a and a:b."""
    for node in nodes:
        if isinstance(node, tree.Bracket) and node.opening != "{":
            if _is_arithmetic(node.content):
                return True
        elif node in ("+", "-", "/"):
            return True
    return False


def _identified(text: str, columns: list[str], estimates: Estimates) -> list[Function]:
    names = estimates.coefficients.index
    chosen = names.isin(columns)
    if not (chosen & estimates.known).any():
        raise TrilogitError(f"No column of '{text}' is identified, so it cannot be tested.")
    if (lost := chosen & ~estimates.known).any():
        message = f"Not identified, and left out of the test: {listing(names[lost])}."
        warn(message, IdentificationWarning)
    return [estimates.function_of(name) for name in names[chosen & estimates.known]]


def _test(weights: Floats, gaps: Floats, covariance: Floats) -> WaldTest:
    """`weights` has a row for each restriction, and `gaps` says by how much each is missed."""
    # In units of the standard errors, so that no decision depends on a regressor's scale.
    errors = np.sqrt(np.abs(covariance.diagonal()))
    errors[errors == 0] = 1.0
    correlation = covariance / np.outer(errors, errors)
    directions, distances = _independent(weights * errors, gaps)
    count = len(distances)
    variance = directions @ correlation @ directions.T
    smallest = np.linalg.eigvalsh(variance)[0]
    if smallest < -_RANK:
        raise TrilogitError(
            "These restrictions cannot be tested, because a combination of them has a negative "
            f"variance. {NEGATIVE_VARIANCE}"
        )
    if smallest < _RANK:
        raise TrilogitError(
            f"The variance of these {count} restrictions is singular, as when there are too few "
            "clusters for them. Test fewer restrictions, or cluster at a finer level."
        )
    statistic = float(distances @ np.linalg.solve(variance, distances))
    return WaldTest(statistic, count, float(special.chdtrc(count, statistic)))


def _independent(weights: Floats, gaps: Floats) -> tuple[Floats, Floats]:
    """The same restrictions as orthonormal rows, without those that follow from the others."""
    lengths = np.linalg.norm(weights, axis=1)
    weights, gaps = weights / lengths[:, None], gaps / lengths
    left, singular_values, right = linalg.svd(weights, full_matrices=False)
    rank = np.count_nonzero(singular_values > _RANK)
    rotated_gaps = left[:, :rank].T @ gaps
    if not np.allclose(left[:, :rank] @ rotated_gaps, gaps, rtol=1e-8, atol=1e-8):
        raise TrilogitError("The restrictions contradict one another. Remove one of them.")
    return right[:rank], rotated_gaps / singular_values[:rank]

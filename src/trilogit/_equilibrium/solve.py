"""Finds the prices that clear the markets, and how they move with the shock."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
import pandas as pd
from scipy import linalg
from scipy.sparse import csgraph

from trilogit._arrays import Floats, Mask
from trilogit._equilibrium.economy import Assumptions, Directions, Economy, Markets, Response
from trilogit._errors import TrilogitError, listing

# Of each country's receipts from abroad over its payments, in logs.
TOLERANCE = 1e-10
_ROUNDING = 1e-13
_BALANCED = 1e-9  # A bloc's deficit below this share of its trade is the data's rounding.
_MOST_ITERATIONS, _MOST_HALVINGS, _MOST_STAGES, _LEAST_STAGE = 40, 12, 1000, 1e-5
_PROPORTIONAL = "Pass deficits='proportional', with which a deficit moves with output."


def solve(
    flows: Floats,
    effects: Floats,
    tariffs: tuple[Floats, Floats] | None,
    assumptions: Assumptions,
    countries: pd.Index,
) -> Markets:
    """The new equilibrium. `tariffs` are the old and the new logs of one plus the rates."""
    remaining = np.where(np.isneginf(effects), 0, flows)
    _, bloc = csgraph.connected_components(remaining > 0, directed=False)
    blocs = bloc == np.unique(bloc)[:, None]
    deficit = _deficits(flows)
    if not assumptions.proportional:
        _require_balanced_blocs(flows, blocs, assumptions, countries)
        deficit = _adding_to_zero(deficit, blocs)
    final = Economy(
        assumptions=assumptions,
        output=flows.sum(axis=1),
        deficit=deficit,
        spending=(flows if tariffs is None else flows * np.exp(tariffs[0])).sum(axis=0),
        shocked=np.log(flows) + effects,
        tariffs=None if tariffs is None else tariffs[1],
        blocs=blocs,
    )

    def part_of_the_way(share: float) -> Economy:
        """It starts from the flows that are not banned, which are an equilibrium of their own."""
        return replace(
            final,
            output=share * final.output + (1 - share) * remaining.sum(axis=1),
            deficit=share * final.deficit + (1 - share) * _deficits(remaining),
            spending=share * final.spending + (1 - share) * remaining.sum(axis=0),
            shocked=np.log(remaining) + share * np.where(remaining > 0, effects, 0),
        )

    markets, reached = _in_stages(final, part_of_the_way)
    if reached < 1:
        raise _no_solution(markets, reached, countries)
    return markets


def response_of(markets: Markets, effects: Floats, theta: Floats) -> Response:
    """The equilibrium's derivatives along some changes of the partial effects and of theta."""
    held = Directions(np.zeros((len(theta), len(markets.prices))), effects, theta)
    gaps = markets.gap_changes(Response(markets, held))
    return Response(markets, replace(held, prices=_undoing(markets, gaps.T).T))


def _undoing(markets: Markets, gaps: Floats) -> Floats:
    """The change of prices that closes these gaps. By Walras' law there is one gap too many."""
    jacobian = markets.jacobian()
    if not np.isfinite(jacobian).all():
        return np.full((jacobian.shape[1], *gaps.shape[1:]), np.nan)
    return linalg.lstsq(jacobian, -gaps, _ROUNDING, check_finite=False, lapack_driver="gelsy")[0]


def _in_stages(
    final: Economy, part_of_the_way: Callable[[float], Economy]
) -> tuple[Markets, float]:
    """The last equilibrium found, and its share of the shock. Most shocks take one stage."""
    prices: Floats = np.zeros(len(final.output))
    slope = prices
    last, reached, stage = None, 0.0, 1.0
    for _ in range(_MOST_STAGES):
        share = min(reached + stage, 1.0)
        economy = final if share == 1 else part_of_the_way(share)
        markets = _newton(economy, prices + (share - reached) * slope)
        if np.abs(markets.gaps).max() <= TOLERANCE:
            slope = (markets.prices - prices) / (share - reached)
            last, prices, reached, stage = markets, markets.prices, share, 2 * stage
        else:
            stage = (share - reached) / 4
        if reached == 1 or stage < _LEAST_STAGE * max(reached, 1e-3):
            break
    return last or Markets(part_of_the_way(0.0), prices), reached


def _newton(economy: Economy, prices: Floats) -> Markets:
    """As close to an equilibrium as it gets. Where a country would spend nothing, a gap is NaN."""
    markets = Markets(economy, prices)
    for _ in range(_MOST_ITERATIONS):
        largest = np.abs(markets.gaps).max()
        if not _ROUNDING < largest < np.inf:
            break
        step, size = _undoing(markets, markets.gaps), np.linalg.norm(markets.gaps)
        for length in 0.5 ** np.arange(1 if largest <= TOLERANCE else _MOST_HALVINGS):
            trial = Markets(economy, markets.prices + length * step)
            if np.linalg.norm(trial.gaps) < (1 - length / 4) * size:
                markets = trial
                break
        else:
            break
    return markets


def _foreign(flows: Floats) -> Floats:
    return flows - np.diag(flows.diagonal())


def _deficits(flows: Floats) -> Floats:
    """Close to autarky, the rounding error of a balanced country's would decide its prices."""
    imports, exports = _foreign(flows).sum(axis=0), _foreign(flows).sum(axis=1)
    return np.where(np.abs(imports - exports) > _ROUNDING * imports, imports - exports, 0)


def _adding_to_zero(deficits: Floats, blocs: Mask) -> Floats:
    """The largest of each bloc takes up their rounding error."""
    deficits = deficits.copy()
    for members in map(np.flatnonzero, blocs):
        deficits[members[np.abs(deficits[members]).argmax()]] -= deficits[members].sum()
    return deficits


def _require_balanced_blocs(
    flows: Floats, blocs: Mask, assumptions: Assumptions, countries: pd.Index
) -> None:
    unbalanced = np.abs(blocs @ _deficits(flows)) > _BALANCED * (blocs @ _foreign(flows).sum(0))
    if unbalanced.any():
        smallest = min(blocs[unbalanced], key=np.count_nonzero)
        remedy = "Leave out conditional=True. " if assumptions.conditional else ""
        raise TrilogitError(
            f"With fixed deficits there is no equilibrium: the change cuts "
            f"{listing(countries[smallest])} off from the other countries, so no trade is left to "
            f"carry the deficit or surplus. {remedy}{_PROPORTIONAL}"
        )


def _no_solution(last: Markets, reached: float, countries: pd.Index) -> TrilogitError:
    assumed = last.economy.assumptions
    progress = f"The markets clear up to {np.floor(1000 * reached) / 10:g}% of the change"
    if assumed.proportional or assumed.conditional:
        return TrilogitError(
            f"No equilibrium was found. {progress}, and no further. A country may be left without "
            "the partners that its deficit or surplus needs. Try a smaller change; for a ban on "
            "trade, give the effect as -inf."
        )
    cause = ""
    if last.deficit_share.min() < 0:
        tightest = last.deficit_share.argmin()
        cause = (
            f" There the surplus of '{countries[tightest]}' takes "
            f"{-last.deficit_share[tightest]:.0%} of its output, and a country cannot spend less "
            "than nothing."
        )
    return TrilogitError(
        f"With fixed deficits there is no equilibrium. {progress}.{cause} {_PROPORTIONAL}"
    )

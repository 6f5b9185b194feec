"""The equations of the one-sector gravity model in changes, and their derivatives.

A matrix has a row for each exporter and a column for each importer. All is computed in logs, as
flows close to autarky are too small for anything else.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from trilogit._arrays import Floats, Mask


@dataclass(frozen=True)
class Assumptions:
    theta: float
    supply_elasticity: float
    proportional: bool  # Whether deficits move with output. If not, they are fixed.
    conditional: bool  # Whether output and spending stay as they are.


@dataclass(frozen=True)
class Economy:
    assumptions: Assumptions
    output: Floats
    deficit: Floats  # Purchases less output, net of tariffs.
    spending: Floats  # Purchases with their tariffs.
    shocked: Floats  # The logs of the flows times their partial effects.
    tariffs: Floats | None  # The logs of one plus the new rates.
    blocs: Mask  # (blocs, countries): the groups that do not trade with one another at all.


@dataclass(frozen=True)
class Directions:
    """Some small changes, each of which is a row."""

    prices: Floats  # (directions, countries), in logs.
    effects: Floats | None = None  # (directions, countries, countries), of the partial effects.
    theta: Floats | None = None  # (directions,)


class Total:
    """The sums of a matrix along one axis, from logs to logs, and each cell's share in its sum."""

    def __init__(self, logs: Floats, axis: int) -> None:
        largest = logs.max(axis, keepdims=True)
        largest[np.isinf(largest)] = 0
        self.shares = np.exp(logs - largest)
        sums = self.shares.sum(axis, keepdims=True)
        self.shares /= np.where(sums > 0, sums, 1)
        self.log: Floats = (largest + np.log(sums)).squeeze(axis)
        self._axis = axis

    def change(self, cells: Floats | None, rows: Floats, columns: Floats | None = None) -> Floats:
        """That of `log`, if each cell's log changes by its own, its row's and its column's."""
        if self._axis == 0:
            change = rows @ self.shares + (0 if columns is None else columns)
        else:
            change = rows + (0 if columns is None else columns @ self.shares.T)
        if cells is not None:
            change += np.einsum("kij,ij->k" + "ji"[self._axis], cells, self.shares)
        return change


class Markets:
    """The economy at some changes of the producers' prices, which need not clear its markets."""

    def __init__(self, economy: Economy, prices: Floats) -> None:
        self.economy, self.prices = economy, prices
        assumed, tariffs = economy.assumptions, economy.tariffs
        offers = economy.shocked - assumed.theta * prices[:, None]
        self.net = Total(offers, axis=0)
        self.gross = self.net if tariffs is None else Total(offers + tariffs, axis=0)
        self.consumer_prices = (np.log(economy.spending) - self.gross.log) / assumed.theta

        # In the conditional equilibrium the prices are only resistances, and `value` scales them.
        value = np.log(economy.output) + self.value_change(prices, self.consumer_prices)
        self.output = np.log(economy.output) if assumed.conditional else value
        self._blocs = Total(np.where(economy.blocs, value, -np.inf), axis=1)
        self._weights = economy.blocs.T @ self._blocs.shares  # Of each country in each one's bloc.
        self.deficit_share = self._deficit_share()
        self.purchases = self.output + np.log1p(self.deficit_share)

        self.flows = offers + (self.purchases - self.net.log)
        self.foreign = self.flows.copy()
        np.fill_diagonal(self.foreign, -np.inf)
        self.exports, self.imports = Total(self.foreign, axis=1), Total(self.foreign, axis=0)
        borrowed = self.output + np.log(np.maximum(self.deficit_share, 0))
        lent = self.output + np.log(np.maximum(-self.deficit_share, 0))
        self._receipts = np.logaddexp(self.exports.log, borrowed)
        self._payments = np.logaddexp(self.imports.log, lent)
        self._trades = economy.blocs.sum(axis=1) @ economy.blocs > 1

    def value_change(self, prices: Floats, consumer_prices: Floats) -> Floats:
        return prices + self.economy.assumptions.supply_elasticity * (prices - consumer_prices)

    def _deficit_share(self) -> Floats:
        """Each deficit over the new output."""
        economy = self.economy
        if not economy.assumptions.proportional:
            return economy.deficit * np.exp(-self.output)
        before = economy.deficit / economy.output
        # The differences come first, or a country that is nearly all of its bloc loses its digits.
        above_mean = np.einsum("jk,jk->j", self._weights, before[:, None] - before)
        return above_mean / (1 + self._weights @ before)

    @property
    def spending_scale(self) -> float:
        """The common factor of proportional deficits. It is that of the first bloc."""
        economy = self.economy
        if not economy.assumptions.proportional:
            return 1.0
        return float((1 + self.deficit_share[0]) / (1 + economy.deficit[0] / economy.output[0]))

    @cached_property
    def gaps(self) -> Floats:
        """They are zero in equilibrium: each balance of payments, and each bloc's numeraire.

        A market clears just when its country's payments balance. That gap is relative to the
        country's trade, and so keeps its meaning when little is traded.
        """
        balances = np.where(self._trades, self._receipts - self._payments, 0)
        numeraires = self._blocs.log - np.log(self.economy.blocs @ self.economy.output)
        return np.append(balances, numeraires)

    def jacobian(self) -> Floats:
        """Of the gaps in the prices: shape (gaps, countries)."""
        return self.gap_changes(Response(self, Directions(np.eye(len(self.prices))))).T

    def gap_changes(self, response: "Response") -> Floats:
        """Shape (directions, gaps)."""
        deficit = response.deficit_share + self.deficit_share * response.output
        borrows = self.deficit_share > 0
        per_output = np.exp(self.output - np.where(borrows, self._receipts, self._payments))
        balances = (
            np.nan_to_num(np.exp(self.exports.log - self._receipts)) * response.of(self.exports)
            - np.nan_to_num(np.exp(self.imports.log - self._payments)) * response.of(self.imports)
            + np.where(deficit == 0, 0, per_output * deficit)
        )
        return np.hstack(
            [np.where(self._trades, balances, 0), response.value @ self._blocs.shares.T]
        )

    def deficit_share_change(self, output: Floats) -> Floats:
        share = self.deficit_share
        if self.economy.assumptions.proportional:
            return -(1 + share) * ((share * output) @ self._weights.T)
        return -share * output


class Response:
    """The derivatives of the logs in `Markets`, each of shape (directions, countries)."""

    def __init__(self, markets: Markets, directions: Directions) -> None:
        assumed = markets.economy.assumptions
        theta = 0.0 if directions.theta is None else directions.theta[:, None]
        self.prices, self._cells = directions.prices, directions.effects
        self._rows = -assumed.theta * self.prices - theta * markets.prices
        net = markets.net.change(self._cells, self._rows)
        gross = net
        if markets.gross is not markets.net:
            gross = markets.gross.change(self._cells, self._rows)
        self.consumer_prices = -(gross + theta * markets.consumer_prices) / assumed.theta
        self.value = markets.value_change(self.prices, self.consumer_prices)
        self.output = np.zeros_like(self.value) if assumed.conditional else self.value
        self.deficit_share = markets.deficit_share_change(self.output)
        purchases = self.output + self.deficit_share / (1 + markets.deficit_share)
        self._columns = purchases - net

    def of(self, total: Total) -> Floats:
        """That of a total of some of the flows."""
        return total.change(self._cells, self._rows, self._columns)

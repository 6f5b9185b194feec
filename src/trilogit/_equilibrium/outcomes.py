"""What an equilibrium means for each country: the log of each ratio, new to old."""

from collections.abc import Callable

import numpy as np

from trilogit._arrays import Floats
from trilogit._equilibrium.economy import Markets, Response, Total


def log_ratios(markets: Markets, flows: Floats, old_tariffs: Floats | None) -> dict[str, Floats]:
    """NaN for the exports or imports of a country that had none."""
    new = _totals(markets.flows, markets.economy.tariffs)
    old = _totals(np.log(flows), old_tariffs)
    return _deflated(markets, markets, lambda name: new[name].log - old[name].log)


def derivatives(markets: Markets, response: Response) -> dict[str, Floats]:
    """Those of `log_ratios`, each of shape (directions, countries)."""
    totals = _totals(markets.flows, markets.economy.tariffs)
    return _deflated(markets, response, lambda name: response.of(totals[name]))


def _totals(flows: Floats, tariffs: Floats | None) -> dict[str, Total]:
    paid = flows if tariffs is None else flows + tariffs
    domestic = np.eye(len(flows), dtype=bool)
    return {
        "exports": Total(np.where(domestic, -np.inf, flows), axis=1),
        "imports": Total(np.where(domestic, -np.inf, paid), axis=0),
        "domestic_sales": Total(np.where(domestic, flows, -np.inf), axis=0),
        "spending": Total(paid, axis=0),
    }


def _deflated(
    markets: Markets, at: Markets | Response, nominal: Callable[[str], Floats]
) -> dict[str, Floats]:
    """Each outcome is linear in the logs, so these lines also give its derivatives."""
    assumed = markets.economy.assumptions
    if assumed.conditional:
        return {name: nominal(name) for name in ("exports", "imports", "domestic_sales")}
    producer, consumer = at.prices, at.consumer_prices
    return {
        "exports": nominal("exports") - producer,
        "imports": nominal("imports") - consumer,
        "domestic_sales": nominal("domestic_sales") - consumer,
        "real_wage": (1 + assumed.supply_elasticity) * (producer - consumer),
        "welfare": nominal("spending") - consumer,
        "producer_price": producer,
        "consumer_price": consumer,
    }

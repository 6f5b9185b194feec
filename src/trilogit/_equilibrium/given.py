"""`equilibrium`: the response to partial effects that the user gives."""

from typing import Literal

import numpy as np
import pandas as pd

from trilogit._equilibrium.record import Counterfactual
from trilogit._equilibrium.scenario import Scenario, assumptions_of, solved
from trilogit._equilibrium.square import check_flows, square_of, tariffs_of
from trilogit._errors import TrilogitError
from trilogit._formula.formula import Pair, parse_combinations
from trilogit._frames.frames import snapshot
from trilogit._helpers.blas import with_one_blas_thread


@with_one_blas_thread
def equilibrium(
    data: pd.DataFrame,
    *,
    flow: str,
    effect: str | None = None,
    unit: str,
    theta: float,
    supply_elasticity: float = 0,
    deficits: Literal["fixed", "proportional"] = "fixed",
    conditional: bool = False,
    tariff: str | None = None,
    new_tariff: str | None = None,
) -> Counterfactual:
    """Solve the one-sector gravity model for a change of one period's trade costs.

    Each country's receipts from abroad match its payments to a relative 1e-10, so its market
    clears. For effects that come from a fit, with intervals, see `Result.counterfactual`.

    Args:
        data: One row for each exporter and importer, with each country's sales to itself.
        flow: The column of the flows, net of tariffs.
        effect: The column of each pair's partial effect on the log of its flow, such as a
            coefficient times the change of its regressor. It is 0 for no change, and -inf for a
            ban. It may be left out if only tariffs change.
        unit: The exporter's column and then the importer's, as in "iso_o^iso_d".
        theta: The trade elasticity, which is the elasticity of substitution less 1.
        supply_elasticity: That of output in its real price. With 0, endowments are fixed.
        deficits: "fixed" holds each deficit at its value. With "proportional" it moves with output.
        conditional: Hold output and spending, so that only the multilateral resistances move.
        tariff: The column of the tariff rates, such as 0.05 for 5%. The importer gets the revenue.
        new_tariff: The column of the new rates. Their effect on the flows follows from `theta`,
            and is added to `effect`.

    Returns:
        The changes of each country's trade, welfare and prices, and the new flows.

    Raises:
        TrilogitError: The flows are not a square matrix with domestic sales, an option would have
            no effect, or there is no equilibrium.

    Example:
        >>> import pandas as pd, trilogit
        >>> data = pd.DataFrame({"i": list("AABB"), "j": list("ABAB"), "x": [8, 2, 2, 8]})
        >>> data["b"] = 0.5 * (data["i"] != data["j"])
        >>> found = trilogit.equilibrium(data, flow="x", effect="b", unit="i^j", theta=4)
        >>> found.tidy().loc["A", "estimate"].round(1).to_dict()["exports"]
        45.9
    """
    taxed = tariff is not None or new_tariff is not None
    assumed = assumptions_of(theta, supply_elasticity, deficits, conditional, taxed=taxed)
    if effect is None and new_tariff is None:
        raise TrilogitError("Nothing changes. Pass effect='column', new_tariff='column' or both.")
    frame = snapshot(data)
    square = square_of(frame, _ends(unit, frame.columns))
    flows = square.matrix(frame, flow, "flow")
    check_flows(square, flows, flow)

    effects = np.zeros_like(flows)
    if effect is not None:
        effects = np.where(flows > 0, square.matrix(frame, effect, "effect"), 0)
        wrong = ~np.isfinite(effects) & (square.domestic | ~np.isneginf(effects))
        if wrong.any():
            raise TrilogitError(
                f"The effect '{effect}' is missing or infinite for {square.named(wrong)}. It is 0 "
                "where nothing changes, and may be -inf only between two countries."
            )
    tariffs = None
    if taxed:
        old = np.zeros_like(flows) if tariff is None else tariffs_of(square, frame, tariff, flows)
        tariffs = old, old if new_tariff is None else tariffs_of(square, frame, new_tariff, flows)
    facts = {"flow": flow, "simulated": frame.attrs.get("simulated") is True}
    return solved(Scenario(square, flows, effects, tariffs), assumed, facts)


def _ends(unit: object, columns: pd.Index) -> tuple[str, str]:
    parts = parse_combinations(unit, columns, "unit") if isinstance(unit, str) else ()
    names = parts[0] if len(parts) == 1 else ()
    if len(names) > 2:
        raise TrilogitError(
            f"The model has one sector, so unit='{unit}' must name two columns. Add up the flows "
            "of several sectors, or choose one of them."
        )
    if len(names) < 2 or any(isinstance(name, Pair) for name in names):
        raise TrilogitError(
            "unit must be the exporter's column and the importer's, joined by ^ as in "
            f"'iso_o^iso_d', not {unit!r}."
        )
    return names[0], names[1]

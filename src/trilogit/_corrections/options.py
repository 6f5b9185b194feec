"""The options of a bias correction, and their checks."""

from dataclasses import dataclass

import numpy as np

from trilogit._errors import TrilogitError
from trilogit._families import FAMILIES
from trilogit._families.family import Family
from trilogit._helpers.options import one_of, whole_number

METHODS = tuple(dict.fromkeys(name for one in FAMILIES.values() for name in one.corrections))
DEFAULT_DRAWS = 200


@dataclass(frozen=True)
class Correction:
    method: str
    bandwidth: int
    draws: int | None
    seed: int | None
    serial: int | bool = False  # True asks for the default L. A result holds the L that was used.

    @classmethod
    def checked(
        cls,
        method: str,
        bandwidth: int,
        draws: int | None,
        seed: int | None,
        serial: int | bool | None = False,
    ) -> "Correction":
        one_of("method", method, METHODS)
        bandwidth = whole_number("bandwidth", bandwidth, 0)
        if serial is None or isinstance(serial, bool | np.bool_):
            serial = bool(serial)
        else:
            serial = whole_number("serial", serial, 1)
        name = _named(method)
        if bandwidth and method != "analytical":
            reason = "covers lags by itself" if method == "jackknife" else "is for static models"
            raise TrilogitError(
                f"A bandwidth belongs to the analytical correction; the {name} {reason}. "
                "Leave out one of the two."
            )
        if serial and method != "analytical":
            raise TrilogitError(
                f"serial belongs to the analytical correction, and the {name} has no such "
                "option. Leave out one of the two."
            )
        if serial and bandwidth:
            raise TrilogitError(
                "serial is for strictly exogenous regressors, and a bandwidth for predetermined "
                "ones with errors that do not persist. Leave out one of the two."
            )
        if draws is not None and method != "bootstrap":
            raise TrilogitError("draws has no effect unless method='bootstrap'. Leave it out.")
        if seed is not None and method not in ("jackknife", "bootstrap"):
            raise TrilogitError(f"seed has no effect on the {name}. Leave it out.")
        if method == "bootstrap":
            draws = whole_number("draws", DEFAULT_DRAWS if draws is None else draws, 2)
            seed = 0 if seed is None else seed
        seed = None if seed is None else whole_number("seed", seed, 0)
        return cls(method, bandwidth, draws, seed, serial)

    def require_derived_for(self, trend: str, family: Family) -> None:
        """For a model with the trends that this text states."""
        if not family.corrects_trends:
            raise TrilogitError(
                f"No correction has been derived for {family.described} with the trends "
                f"'{trend}'. Use the fit as it is, or correct the model without the trends."
            )
        nearest = "Use debias() alone, with cluster= for errors that persist"
        if self.serial:
            asked = "serial"
        elif self.bandwidth:
            asked, nearest = "a bandwidth", "Use debias() alone if all regressors are exogenous"
        elif self.method in ("analytical", "bootstrap"):
            return
        else:
            asked, nearest = f"the {_named(self.method)}", "Use the analytical correction, debias()"
        raise TrilogitError(
            f"Nothing has been derived for {asked} in a model with the trends '{trend}'. "
            f"{nearest}, or leave out the trends."
        )

    def require_offered_by(self, family: Family) -> None:
        if self.method not in family.corrections:
            raise TrilogitError(family.refusals["method"].format(method=_named(self.method)))
        for option, value in (("serial", self.serial), ("bandwidth", self.bandwidth)):
            if value and option in family.refusals:
                raise TrilogitError(family.refusals[option])


def _named(method: str) -> str:
    return {"analytical": "analytical correction", "conditional": "conditional logit"}.get(
        method, method
    )

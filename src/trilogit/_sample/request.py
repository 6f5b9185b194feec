"""The options of a fit, and their checks."""

from dataclasses import dataclass

from trilogit._errors import TrilogitError
from trilogit._families import FAMILIES
from trilogit._helpers.options import one_of, whole_number
from trilogit._solver.problem import Limits

WEIGHTS_TYPES = ("frequency", "sampling")


def link_of(family: str, link: str | None) -> str:
    """The link that was asked for, or else the family's own."""
    one_of("family", family, FAMILIES)
    default, *others = FAMILIES[family].links
    if link is not None and not others:
        raise TrilogitError(
            f"link has no effect with family='{family}', whose link is always the {default}. "
            "Leave it out."
        )
    return default if link is None else link


@dataclass(frozen=True)
class Variance:
    cluster: str | None
    robust: bool

    def __post_init__(self) -> None:
        if self.cluster is not None and not isinstance(self.cluster, str):
            raise TrilogitError("cluster must be a string such as 'i^j' or 'i + j'.")
        if self.robust not in (True, False):
            raise TrilogitError(f"robust must be True or False, not {self.robust!r}.")
        if self.robust and self.cluster is not None:
            raise TrilogitError(
                "robust=True has no effect beside cluster, as clustered errors are robust "
                "already. Pass one of the two."
            )


@dataclass(frozen=True)
class Request:
    """All that decides the sample and the estimates, given the data."""

    formula: str
    link: str
    cluster: str | None  # Rows in which it is missing are dropped.
    weights: str | None
    offset: str | None
    time: str | None
    max_iterations: int
    max_inner_iterations: int
    # Results of earlier releases lack what follows, and take the defaults.
    family: str = "binomial"
    unit: str | None = None
    weights_type: str = "frequency"

    def __post_init__(self) -> None:
        one_of("family", self.family, FAMILIES)
        one_of("link", self.link, FAMILIES[self.family].links)
        one_of("weights_type", self.weights_type, WEIGHTS_TYPES)
        if self.sampling and self.weights is None:
            raise TrilogitError(
                "weights_type has no effect without weights. Pass weights='column'."
            )
        if self.unit is not None and not isinstance(self.unit, str):
            raise TrilogitError("unit must be a string such as 'exporter^importer'.")
        whole_number("max_iterations", self.max_iterations, 1)
        whole_number("max_inner_iterations", self.max_inner_iterations, 1)

    @property
    def limits(self) -> Limits:
        return Limits(self.max_iterations, self.max_inner_iterations)

    @property
    def sampling(self) -> bool:
        """Whether the weights are sampling weights."""
        return self.weights_type == "sampling"

    @property
    def model_based_errors(self) -> bool:
        """Whether the inverse Hessian is a variance. If not, the errors are always a sandwich."""
        return FAMILIES[self.family].model_based_errors and not self.sampling

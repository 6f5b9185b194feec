"""The families, one file for each. The rest of the library reads their records."""

from trilogit._families.binomial import BINOMIAL
from trilogit._families.family import Family
from trilogit._families.gaussian import GAUSSIAN
from trilogit._families.poisson import POISSON

FAMILIES: dict[str, Family] = {family.name: family for family in (BINOMIAL, POISSON, GAUSSIAN)}
# No two families share a link, so a frame of estimates that names its link names its family too.
FAMILY_OF_LINK = {link: family for family in FAMILIES.values() for link in family.links}

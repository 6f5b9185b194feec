"""Reads those columns of the file that the model uses, each as what the model uses it for."""

from argparse import Namespace

import pandas as pd

from trilogit._cli.arguments import DECIMALS
from trilogit._errors import TrilogitError, listing
from trilogit._files.columns import Role
from trilogit._files.frames import encoding_hint, typed_frames
from trilogit._files.tables import open_table
from trilogit._formula import formula


def read_data(options: Namespace) -> pd.DataFrame:
    """A column that matches a name of the model but for its case takes that name."""
    wanted = []
    for text in filter(None, [options.formula, options.cluster, options.unit]):
        wanted += formula.names_in(text)
    wanted += filter(None, [options.weights, options.offset, options.time])
    decimal = DECIMALS.get(options.decimal)
    with open_table(options.file, wanted, options.member, options.encoding, decimal) as source:
        found = {name: column for name in wanted if (column := source.find(name))}
        header = [*found, *(column for column in source.columns if column not in found.values())]
        try:
            parsed = formula.parse(options.formula, tuple(header))
            roles = _roles(options, parsed, header)
        except TrilogitError as error:
            raise TrilogitError(f"{error}{encoding_hint(source)}") from error
        if options.aggregate and parsed.staggered is None:
            raise TrilogitError(
                "--aggregate has no effect without staggered(). Write staggered(d) for a treatment "
                "d among the regressors."
            )
        columns = {name: found.get(name, name) for name in roles}
        [data] = typed_frames(source, columns, roles, decimal)
    return data


def _roles(options: Namespace, parsed: formula.Formula, header: list[str]) -> dict[str, Role]:
    """A column that has several uses takes the role that is assigned last."""
    identifiers = list(parsed.effects)
    for option, text in (("cluster", options.cluster), ("unit", options.unit)):
        if text:
            identifiers += formula.parse_combinations(text, header, option)
    labels = [*formula.columns_of(*identifiers), *parsed.factor_columns]
    trend = [] if parsed.slope is None else [parsed.slope.column]
    roles = {
        **dict.fromkeys(trend, Role.TIME),
        **dict.fromkeys(parsed.columns, Role.REGRESSOR),
        **dict.fromkeys(labels, Role.LABEL),
        **dict.fromkeys(filter(None, [options.time]), Role.TIME),
        **dict.fromkeys(filter(None, [options.weights, options.offset]), Role.NUMBER),
    }
    if (outcome := parsed.restore(parsed.outcome)) in roles:
        roles[outcome] = Role.OUTCOME
    for name in roles:
        formula.require_column(name, header, "name")
    if unused := [name for name in options.numbers if name not in roles]:
        raise TrilogitError(f"--numbers has no effect on {listing(unused)}, as the model lacks it.")
    return roles | dict.fromkeys(options.numbers, Role.NUMBER)

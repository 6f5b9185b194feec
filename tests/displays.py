"""What the tests of tables and plots share."""

import numpy as np
import pandas as pd


def cells(table, label):
    """Those of each row that has this label."""
    rows = [line.strip("|").split("|") for line in table.to_markdown().splitlines()]
    return [[cell.strip() for cell in row[1:]] for row in rows if row[0].strip() == label]


def invented(terms, columns):
    rng = np.random.default_rng(0)
    names = [f"agreement_{n}" + " with a long label that goes on" * (n == 1) for n in range(terms)]
    return {
        f"specification {n}": pd.DataFrame(
            {"estimate": rng.normal(0, 3, terms), "std_error": rng.random(terms)}, names
        )
        for n in range(columns)
    }

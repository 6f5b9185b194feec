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


def adopters(n=16, seed=0):
    """Simulated flows v and a binary y, of pairs that adopt d in period 3 or 4, or never."""
    rng = np.random.default_rng(seed)
    i, j, t = np.indices((n, n, 6)).reshape(3, -1)
    start = rng.choice([3, 4, np.inf], (n, n))[i, j]
    x, d = rng.normal(size=len(t)), (t >= start).astype(int)
    index = 0.4 * x + 0.2 * d * (1 + t - np.minimum(start, 9))
    v = np.exp(index) * rng.gamma(4, 0.25, len(t))
    y = (index + rng.logistic(size=len(t)) > 0).astype(int)
    columns = {"i": i, "j": j, "t": t, "x": x, "d": d, "v": v, "y": y, "since": t - start}
    return pd.DataFrame(columns).assign(z=rng.normal(size=len(t)), w=rng.random(len(t)) + 0.5)

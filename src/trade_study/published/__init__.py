"""The paper's published tables."""

from importlib.resources import files

import pandas as pd


def published(name: str) -> pd.DataFrame:
    with (files(__name__) / f"{name}.csv").open() as file:
        return pd.read_csv(file)

"""Compare published critical values with the exact limits, in probability.

The file is a CSV with the columns statistic, scheme, n_extra, p_over_r, quantile and value. Each
value is taken to come from 5,000 simulated draws.
"""

import argparse

import numpy as np
import pandas as pd

import jaxfeval as jfe

DRAWS = 5000
JOBS: dict = {}  # This compares answers, and times nothing.


def compared(cells: pd.DataFrame) -> pd.DataFrame:
    """The cells with the exact probability below each, and its distance in standard errors."""
    cells = cells.copy()
    for (statistic, scheme), table in cells.groupby(["statistic", "scheme"]):
        limits = jfe.limit_distribution(
            statistic, n_extra=table["n_extra"], p_over_r=table["p_over_r"], scheme=scheme
        )
        cells.loc[table.index, "exact"] = limits.ppf(table["quantile"])
        cells.loc[table.index, "probability"] = limits.cdf(table["value"])
    nominal = cells["quantile"]
    cells["z"] = (cells["probability"] - nominal) / np.sqrt(nominal * (1 - nominal) / DRAWS)
    return cells


def summary(z: pd.Series) -> dict[str, float]:
    """For 5,000 draws and no bias: mean 0, standard deviation 1, and 99.7% within three."""
    within = 100 * (z.abs() <= 3).mean()
    return {"cells": len(z), "% within 3": within, "mean z": z.mean(), "sd z": z.std()}


def main() -> None:
    """Print a row for each table, and the cells that lie furthest out."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("path", help="the CSV file of published values")
    parser.add_argument("--output", help="a CSV file to write every cell's comparison to")
    arguments = parser.parse_args()
    cells = compared(pd.read_csv(arguments.path))
    rows = {key: summary(table["z"]) for key, table in cells.groupby(["statistic", "scheme"])}
    print(pd.DataFrame(rows | {("all", ""): summary(cells["z"])}).T.round(2))
    print("\nFurthest out:")
    print(cells.loc[cells["z"].abs().nlargest(15).index].round(4).to_string(index=False))
    if arguments.output:
        cells.to_csv(arguments.output, index=False)


if __name__ == "__main__":
    main()

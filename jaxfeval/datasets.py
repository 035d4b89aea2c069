"""Data bundled for examples."""

import csv
from importlib import resources

import numpy as np

__all__ = ["us_macro"]


def us_macro() -> dict[str, np.ndarray]:
    """US quarterly macroeconomic series, 1959Q1 to 2009Q3, as a mapping from name to array.

    `date` holds labels such as "1959Q1". `infl` is annualised CPI inflation, `unemp` the
    unemployment rate, `tbilrate` the three-month bill rate and `realint` that rate less inflation,
    all in percent. The levels are `realgdp`, `realcons`, `realinv`, `realgovt`, `realdpi`, `cpi`,
    `m1` and `pop`. The source has 0 for the first quarter's `infl` and `realint`, which need an
    earlier price; here they are missing.

    The table is in the public domain. Skipper Seabold compiled it for statsmodels from FRED
    (Federal Reserve Bank of St. Louis) and the US Bureau of Labor Statistics.

    Examples
    --------
    >>> import jaxfeval as jfe
    >>> data = jfe.datasets.us_macro()
    >>> print(data["date"][-1], data["unemp"][-1])
    2009Q3 9.6
    """
    text = (resources.files("jaxfeval") / "data" / "us_macro.csv").read_text(encoding="ascii")
    header, *rows = csv.reader(text.splitlines())
    columns = dict(zip(header, np.array(rows, dtype=np.float64).T.copy(), strict=True))
    quarters = zip(columns.pop("year"), columns.pop("quarter"), strict=True)
    columns["infl"][0] = columns["realint"][0] = np.nan
    return {
        "date": np.array([f"{year:.0f}Q{quarter:.0f}" for year, quarter in quarters]),
        **columns,
    }

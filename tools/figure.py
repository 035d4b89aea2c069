"""Draw the README's picture: `python -m tools.figure`."""

from pathlib import Path

from matplotlib.figure import Figure

import jaxfeval as jfe

if __name__ == "__main__":
    models = {"ar": jfe.Model(lags=2), "phillips": jfe.Model(lags=2, predictors={"unemp": 2})}
    forecasts = jfe.forecast(jfe.datasets.us_macro(), "infl", models, window=100)
    result = jfe.enc_new(forecasts, inference=jfe.FixedRegressorBootstrap(49_999, keep_draws=True))
    limit = jfe.limit_distribution("enc_new", n_extra=2, p_over_r=1)
    figure = Figure(figsize=(10, 2.8), layout="constrained")
    left, right = figure.subplots(1, 2)
    jfe.plot.cumulative_loss_difference(forecasts, ax=left)
    jfe.plot.null_distribution(result, distribution=limit, ax=right)
    figure.savefig(Path(__file__).resolve().parents[1] / "docs" / "images" / "demo.png", dpi=90)

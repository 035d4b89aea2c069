"""Diebold and Mariano's test of equal expected loss."""

from dataclasses import replace
from typing import Any

import jax
from jax import Array

from jaxfeval._boundary.dispatch import bind
from jaxfeval._boundary.errors import InputError
from jaxfeval._boundary.options import ALTERNATIVES, choice, flag
from jaxfeval._boundary.staging import Staged, stage
from jaxfeval._forecasts.forecasts import Forecasts
from jaxfeval._forecasts.samples import batch_of, check_forecasts, on_samples, room_for
from jaxfeval._hypotheses.many_driver import BlockResult, Scores
from jaxfeval._hypotheses.nested_driver import not_nested, pairwise_tails
from jaxfeval._hypotheses.result import TestResult, Wording, conclude, student_critical_value
from jaxfeval._inference.blocks import BlockBootstrap, CorradiSwansonBootstrap, resampled_tails
from jaxfeval._inference.bootstrap import NullBootstrap, Tails
from jaxfeval._inference.estimation_error import account, on_corrected, source_of
from jaxfeval._inference.fixed_smoothing import Mixture, fixed_b, fixed_m, mixture_pvalue
from jaxfeval._inference.losses import ChosenLoss, resolve_loss, scored
from jaxfeval._inference.model_bootstrap import VARBootstrap
from jaxfeval._inference.variance import moving_average_variance, resolve_variance, variance_text
from jaxfeval._kernels import superiority
from jaxfeval._kernels.advantages import Resampling
from jaxfeval._kernels.distributions import symmetric_pvalue
from jaxfeval._kernels.estimation_error import Correction, corrected_differences
from jaxfeval._kernels.losses import (
    Loss,
    harvey_leybourne_newbold,
    loss_matrix,
    mean_differences,
    squared,
)
from jaxfeval._kernels.resampled_t import redrawn, resampled_pairs, weighted_t
from jaxfeval._kernels.sample import Sample
from jaxfeval._kernels.variance import Estimator, Studentized, studentize

INFERENCES = ("t", "normal", "fixed-b", "fixed-m")
UNDERSIZED = "The models are nested, so the Diebold-Mariano test is undersized and has little power"
OTHER_SHAPE = (
    "With this loss the null distribution depends on the shape of the errors' distribution, which "
    "this bootstrap does not keep, so the test can reject twice as often as it should; use "
    "inference=jfe.VARBootstrap(shocks='resampled', full_sample=True)."
)


def diebold_mariano(
    forecasts: Forecasts,
    *,
    loss: Any = "squared",
    inference: Any = "t",
    variance: Any = None,
    alternative: str = "two-sided",
    correction: bool | None = None,
    frequencies: int | None = None,
    estimation_error: bool = False,
) -> TestResult:
    """Diebold and Mariano's test that two forecasts have the same expected loss.

    The statistic is the mean of d, the benchmark's loss less the rival's, over its long-run
    standard error. The defaults give what R's `forecast::dm.test` gives. It suits non-nested
    models and forecasts that come from no model; for nested models use `clark_west`.

    Parameters
    ----------
    forecasts
        The benchmark first, then the rivals.
    loss
        "squared", "absolute", "qlike", "pinball" or "linex"; a `Pinball` or `Linex` with its
        parameter; or a function, `loss(error)` or `loss(actual, forecast)`.
    inference
        "t" for Student's t with P - 1 degrees of freedom, or "normal". For few forecasts,
        "fixed-b" or "fixed-m", which allow for the noise in the long-run variance. Or a block
        bootstrap such as `StationaryBootstrap`, which resamples the centred d and works out the
        statistic again. For nested models, a bootstrap such as `FixedRegressorBootstrap`; with the
        absolute or pinball loss, `VARBootstrap` with resampled shocks.
    variance
        "sample", a kernel's name or a `HAC`. By default the rectangular kernel with h - 1 lags. If
        that gives a negative variance, it warns and uses Bartlett's weights on the same lags.
        For "fixed-b" the default is Bartlett's kernel with bandwidth max(floor(sqrt(P)), h).
    alternative
        "two-sided", "greater" (the rival is better) or "less".
    correction
        Whether to multiply by sqrt((P + 1 - 2h + h (h - 1) / P) / P), the small-sample factor of
        Harvey, Leybourne and Newbold (1997). By default, with "t" only.
    frequencies
        For "fixed-m", how many periodogram ordinates to average. By default floor(P^(1/3)).
    estimation_error
        Add West's variance for estimated parameters, with "t" or "normal". It matters unless the
        models were fitted by minimising this loss: for absolute loss with skewed errors, say. A
        loss function of your own must then be written with `jax.numpy`.

    References
    ----------
    West (2006), Forecast evaluation, sections 3 and 5.

    Examples
    --------
    >>> import jaxfeval as jfe
    >>> actual = [3, 1, 4, 1, 5, 9, 2, 6, 5, 3, 5, 8]
    >>> old, new = [2, 3, 2, 3, 3, 5, 5, 4, 6, 5, 3, 5], [4, 4, 3, 2, 4, 7, 4, 5, 3, 6, 5, 6]
    >>> result = jfe.diebold_mariano(jfe.Forecasts(actual, {"old": old, "new": new}))
    >>> print(f"DM = {result.statistic:.4f}, p = {result.pvalue:.4f}")
    DM = 1.5051, p = 0.1605
    """
    check_forecasts(forecasts, "diebold_mariano")
    choice("alternative", alternative, ALTERNATIVES)
    if not isinstance(inference, BlockBootstrap | NullBootstrap):
        choice("inference", inference, INFERENCES)
    name = inference if isinstance(inference, str) else "bootstrap"
    corrected = name == "t" if correction is None else flag("correction", correction)
    _check_options(name, variance, corrected, frequencies, estimation_error)
    chosen = resolve_loss(loss)
    scores = Scores(*scored(forecasts, chosen), chosen.name)
    null = f"the two models have the same expected {chosen.name}"
    cautions = _cautions(scores, inference)
    wording = Wording("Diebold-Mariano", null, "", alternative, cautions=cautions)
    if name.startswith("fixed"):
        return _with_fixed_smoothing(scores, wording, name, variance, frequencies)

    count, horizon = forecasts.actual.shape[-1], forecasts.horizon
    estimator = resolve_variance(variance, moving_average_variance(horizon), count)
    kernel = bind(
        _kernel,
        variance=estimator,
        horizon=horizon if corrected else None,
        student=name == "t",
        alternative=alternative,
        fitted=scores.fitted,
    )
    details = f"; {variance_text(estimator)}" + "; Harvey-Leybourne-Newbold factor" * corrected
    if estimation_error:
        t, pvalue = _with_estimation_error(kernel, forecasts, chosen)
        told = account(forecasts, True)
        wording = replace(wording, cautions=cautions + told.cautions, notes=told.notes)
        details += f"; {told.method}"
    else:
        t, pvalue = on_samples(bind(kernel, correction=None, loss=scores.loss), scores.forecasts)
    if name == "bootstrap":
        tails, fields = _bootstrapped(scores, t, inference, estimator)
        method = inference._name(forecasts) + details
        wording = replace(wording, method=method, critical_value=_no_interval)
        return _result(scores, wording, t, tails.pvalue(alternative), **fields)
    if name == "normal":
        return _result(scores, replace(wording, method=f"standard normal{details}"), t, pvalue)
    method = f"Student's t with {count - 1:,} degrees of freedom{details}"
    critical_value = bind(student_critical_value, freedom=count - 1)
    wording = replace(wording, method=method, critical_value=critical_value)
    return _result(scores, wording, t, pvalue)


def _check_options(
    inference: str, variance: Any, corrected: bool, frequencies: Any, estimation_error: Any
) -> None:
    if flag("estimation_error", estimation_error) and inference not in ("t", "normal"):
        raise InputError(
            f"estimation_error=True does not go with {inference} inference; use inference='t' or "
            "'normal', or jfe.CorradiSwansonBootstrap(), which refits the models."
        )
    if corrected and inference not in ("t", "normal"):
        raise InputError(f"correction=True does not go with {inference} inference; leave it out.")
    if frequencies is not None and inference != "fixed-m":
        raise InputError("frequencies belongs to inference='fixed-m'; give that, or leave it out.")
    if variance is not None and inference == "fixed-m":
        raise InputError("inference='fixed-m' has its own variance; set it with frequencies=.")


def _cautions(scores: Scores, inference: Any) -> tuple[str, ...]:
    if not isinstance(inference, NullBootstrap):
        remedy = "; use clark_west." if scores.loss is squared else "; a rejection still stands."
        return (UNDERSIZED + remedy,) * scores.nested
    # What a forecast's noise costs at a kink grows with the errors' density there.
    resampled = isinstance(inference, VARBootstrap) and inference.shocks == "resampled"
    return () if resampled or scores.loss is squared else (OTHER_SHAPE,)


def _result(
    scores: Scores, wording: Wording, t: Studentized, pvalue: Any, **fields: Any
) -> TestResult:
    fields |= {"estimate": t.mean, "standard_error": t.standard_error}
    return conclude(scores.forecasts, wording, t.statistic, pvalue, t.status, **fields)


def _with_estimation_error(kernel: bind, forecasts: Forecasts, loss: ChosenLoss) -> Any:
    source = source_of(forecasts, True)
    if loss.built_in:
        return on_corrected(bind(kernel, loss=loss.function), forecasts, source)
    staged = stage("loss", loss.function, (), (), like=forecasts.actual)
    return on_corrected(kernel, forecasts, source, staged)


def _kernel(
    sample: Sample,
    correction: Correction | None,
    loss: Loss,
    *,
    variance: Estimator,
    horizon: int | None,
    student: bool,
    alternative: str,
    fitted: bool,
) -> tuple[Studentized, Array]:
    if correction is None and not isinstance(loss, Staged):
        t = mean_differences(sample, loss=loss, variance=variance)
    else:
        t = corrected_differences(sample, correction, loss, variance)
    t = t._replace(status=t.status | sample.pair_status(fitted=fitted))
    if horizon is not None:
        factor = harvey_leybourne_newbold(sample.size.astype(t.mean.dtype), horizon)
        t = t._replace(statistic=t.statistic * factor, standard_error=t.standard_error / factor)
    return t, symmetric_pvalue(t.statistic, alternative, sample.size - 1 if student else None)


def _with_fixed_smoothing(
    scores: Scores, wording: Wording, inference: str, variance: Any, frequencies: Any
) -> TestResult:
    forecasts = scores.forecasts
    count, room = forecasts.actual.shape[-1], room_for(forecasts)
    if inference == "fixed-b":
        smoothing = fixed_b(variance, count, forecasts.horizon, room)
    else:
        smoothing = fixed_m(frequencies, count, room)
    options = {"loss": scores.loss, "alternative": wording.alternative, "fitted": scores.fitted}
    kernel = bind(_smoothed, **options)
    t, pvalue = on_samples(kernel, forecasts, smoothing.lag_weights, smoothing.mixture)
    wording = replace(wording, method=smoothing.method, critical_value=smoothing.critical_value)
    return _result(scores, wording, t, pvalue)


def _smoothed(
    sample: Sample, weights: Array, mixture: Mixture, *, loss: Loss, alternative: str, fitted: bool
) -> tuple[Studentized, Array]:
    values, unit = loss_matrix(sample, loss)
    t = weighted_t(values[:, :1] - values[:, 1:], sample.size, weights)
    status = t.status | sample.pair_status(fitted=fitted)
    pvalue = jax.vmap(lambda x: mixture_pvalue(x, mixture, alternative))(t.statistic)
    return Studentized(t.statistic, t.mean * unit, t.standard_error * unit, status), pvalue


def _no_interval(level: float) -> float:
    raise InputError(
        "A bootstrap test has no interval that agrees with its p-value; use inference='t' or "
        "'fixed-b' for one."
    )


def _bootstrapped(
    scores: Scores, t: Studentized, bootstrap: BlockBootstrap | NullBootstrap, variance: Estimator
) -> tuple[Tails, dict[str, Any]]:
    """The statistic's tails, and the result's further fields."""
    forecasts = scores.forecasts
    if isinstance(bootstrap, NullBootstrap):
        _check_null_bootstrap(scores)
        statistic = bind(_statistic, loss=scores.loss, variance=variance)
        tails = pairwise_tails(forecasts, statistic, t.statistic, bootstrap)
        return tails, {"null_draws": tails.draws}
    if isinstance(bootstrap, CorradiSwansonBootstrap):
        # No standard error allows for the estimates, so the draws are of the mean itself.
        options = {"studentize": False, "centrings": ("upper",)}
        seen, null = scores.observe(superiority.rivals, bootstrap, **options)
        tails = scores.tails(superiority.marginal_draw, null, seen.statistics, bootstrap)
        length, draws = seen.block_length[..., None] + 0 * tails.upper, tails.draws
        if draws is not None:
            draws = draws * (t.statistic / seen.statistics)[..., None]
    else:
        resampling, least = bootstrap._resampling(forecasts, scores.loss)
        pairs = on_samples(bind(_pairs, resampling=resampling), forecasts, least)
        draw = bind(redrawn, statistic=bind(_resampled_statistic, variance=variance))
        batch, cells = batch_of(forecasts), room_for(forecasts) * len(forecasts.names)
        tails = resampled_tails(draw, pairs, t.statistic, bootstrap, batch=batch, cells=cells)
        length, draws = pairs.blocks.length, tails.draws
    return tails, {"kind": BlockResult, "block_length": length, "null_draws": draws}


def _check_null_bootstrap(scores: Scores) -> None:
    reason = not_nested(scores.forecasts)
    if reason is not None:
        raise InputError(f"This bootstrap imposes the null of nested models. {reason}")
    # Its samples are rescaled, which only a homogeneous loss does not notice.
    if not ChosenLoss(scores.loss, scores.name).homogeneous:
        raise InputError(
            "This bootstrap takes the squared, absolute or pinball loss; for another, use "
            "jfe.StationaryBootstrap() or inference='t'."
        )


def _statistic(sample: Sample, *, loss: Loss, variance: Estimator) -> Array:
    return mean_differences(sample, loss=loss, variance=variance).statistic


def _pairs(sample: Sample, length: Array, *, resampling: Resampling) -> Any:
    values = loss_matrix(sample, resampling.loss)[0].T[..., None]
    return resampled_pairs(values[:1] - values[1:], sample.size, length, resampling)


def _resampled_statistic(values: Array, size: Array, *, variance: Estimator) -> Array:
    return studentize(values[:, 0], size, variance).statistic

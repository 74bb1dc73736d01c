"""CAViaR and kernel quantiles at a moderate probability, refined to an extreme one."""

from jax.typing import ArrayLike

from tailjax.dynamic import evt
from tailjax.dynamic.calling import Count, Probability, Series, called, checked
from tailjax.dynamic.caviar import fit as caviar
from tailjax.dynamic.caviar.models import Model, resolve
from tailjax.dynamic.forecaster import Forecasts, Options
from tailjax.dynamic.kernel import fit as kernel
from tailjax.dynamic.kernel.smoothers import require_known
from tailjax.numerics.public import public


def _options(moderate: float, tail_share: float) -> Options:
    return Options(
        moderate=evt.share_of_tail(moderate, "moderate"),
        tail_share=evt.share_of_tail(tail_share),
        any_sign=True,
    )


@public
def fit_caviar(
    losses: Series,
    p: Probability,
    model: str | Model = "asymmetric_slope",
    *,
    score: str | None = None,
    regressors: ArrayLike | None = None,
    moderate: float = 0.05,
    tail_share: float = 0.1,
) -> evt.Fit:
    """Fit CAViaR at the probability `moderate`, and a GPD to the top `tail_share` of loss / VaR.

    The other arguments are those of `caviar.fit`.

    Example:
        >>> losses = -100 * tailjax.example_prices()["USD"].pct_change().to_numpy()[-1000:]
        >>> bool(tailjax.caviar_evt.fit(losses, 0.001).tail.var_ratio > 1)
        True
    """
    (series, level), options = checked(losses, p), _options(moderate, tail_share)
    at = evt.moderate_level(level, options)
    base = caviar.fit(series, at, model, score=score, regressors=regressors)
    return evt.refined_fit(base, series, regressors, level, options)


@public
def forecast_caviar(
    losses: Series,
    p: Probability,
    days: int = 1,
    *,
    train: Count | None = None,
    model: str | Model = "asymmetric_slope",
    score: str | None = None,
    moderate: float = 0.05,
    tail_share: float = 0.1,
) -> Forecasts:
    """Fit, and forecast each day. The arguments are those of `blend.forecast` and of `fit`.

    Example:
        >>> losses = -100 * tailjax.example_prices()["USD"].pct_change().to_numpy()[-1000:]
        >>> tailjax.caviar_evt.forecast(losses, 0.001).var.shape  # each day, and the day after
        (1001,)
    """
    options = _options(moderate, tail_share)._replace(model=resolve(model), score=score)
    return called(evt.refined(caviar.forecaster), losses, p, days, train, options)


@public
def fit_kernel(
    losses: Series,
    p: Probability,
    smoother: str = "dkll",
    *,
    regressors: ArrayLike | None = None,
    bandwidth: str | ArrayLike = "rule",
    moderate: float = 0.05,
    tail_share: float = 0.1,
) -> evt.Fit:
    """Fit kernel quantiles at the probability `moderate`, and a GPD to the top of loss / VaR.

    That top is the `tail_share` of the days. The other arguments are those of `kernel.fit`.

    Example:
        >>> losses = -100 * tailjax.example_prices()["USD"].pct_change().to_numpy()[-1000:]
        >>> bool(tailjax.kernel_evt.fit(losses, 0.001).tail.var_ratio > 1)
        True
    """
    (series, level), options = checked(losses, p), _options(moderate, tail_share)
    at = evt.moderate_level(level, options)
    base = kernel.fit(series, at, smoother, regressors=regressors, bandwidth=bandwidth)
    return evt.refined_fit(base, series, regressors, level, options)


@public
def forecast_kernel(
    losses: Series,
    p: Probability,
    days: int = 1,
    *,
    train: Count | None = None,
    smoother: str = "dkll",
    moderate: float = 0.05,
    tail_share: float = 0.1,
) -> Forecasts:
    """Fit, and forecast each day. The arguments are those of `blend.forecast` and of `fit`.

    Example:
        >>> losses = -100 * tailjax.example_prices()["USD"].pct_change().to_numpy()[-1000:]
        >>> tailjax.kernel_evt.forecast(losses, 0.001).var.shape  # each day, and the day after
        (1001,)
    """
    require_known(smoother)
    options = _options(moderate, tail_share)._replace(smoother=smoother)
    return called(evt.refined(kernel.forecaster), losses, p, days, train, options)

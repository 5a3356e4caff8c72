"""The filters that `filter.*` names, which run the paper's models."""

from epmf_tan.errors import ModelError, SettingsError
from epmf_tan.estimation import Filter, make_filter
from epmf_tan.estimation.arrays import Array
from epmf_tan.estimation.convolution import UnstableStepError
from epmf_tan.estimation.grid import grid_shape
from epmf_tan.navigation.model.motion import Motion
from epmf_tan.navigation.model.prior import Prior
from epmf_tan.settings import Settings


def configured_filter(settings: Settings, motion: Motion, mean: Array, covariance: Array) -> Filter:
    """The filter that `filter.*` names, for one of the paper's models."""
    chosen = settings.filter
    shape = grid_shape(chosen.points, mean.size) if chosen.method != "pf" else (5,) * mean.size
    return make_filter(
        chosen.method,
        mean,
        covariance,
        points=[shape[axis] for axis in motion.paper_order],
        span=chosen.span,
        design=chosen.design,
        fst_step=chosen.fst_step,
        particles=chosen.particles,
        seed=chosen.seed,
    )


def check_filter_settings(settings: Settings, motion: Motion, prior: Prior) -> None:
    """Refuse now what would otherwise fail at the first height."""
    chosen = settings.filter
    if not motion.is_plain and (chosen.method, chosen.design) != ("auto", "diagonal"):
        extra = ", ".join(list(motion.index)[len(motion.paper_order) :])
        raise SettingsError(
            f"only filter.method auto with the diagonal design estimates sensor errors ({extra});"
            " set their sigmas and drifts to 0 to use another"
        )
    try:
        if chosen.method != "pf":
            grid_shape(chosen.points, len(motion.paper_order) if motion.is_plain else 2)
        if chosen.method == "fst":
            trial = configured_filter(settings, motion, prior.mean, prior.covariance)
            trial.predict(motion.transition(1.0, (0.0, 0.0)))
    except ModelError as error:
        name = "fst_step" if isinstance(error, UnstableStepError) else "points"
        raise SettingsError(f"filter.{name}: {error}") from None

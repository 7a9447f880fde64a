"""A Gaussian mixture; each step joins its most likely component."""

from sklearn.mixture import GaussianMixture

from vppbench.base.arrays import Floats, Ints
from vppbench.base.settings import Settings
from vppbench.clustering.growing import Growing
from vppbench.model.fleet import Fleet


def make(fleet: Fleet, settings: Settings) -> Growing:
    return Growing(fleet, settings, _label)


def _label(features: Floats, count: int, settings: Settings) -> Ints:
    # Net-load columns are nearly collinear, and full covariances of them are singular. One common scale
    # keeps the mixture's own regularisation the same for kW as for GW.
    scaled = (features - features.mean(axis=0)) / (features.std(axis=0).max() or 1.0)
    return GaussianMixture(count, covariance_type="diag", random_state=settings.seed).fit_predict(scaled)

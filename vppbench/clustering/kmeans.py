"""k-means."""

from sklearn.cluster import KMeans

from vppbench.base.arrays import Floats, Ints
from vppbench.base.settings import Settings
from vppbench.clustering.growing import Growing
from vppbench.model.fleet import Fleet


def make(fleet: Fleet, settings: Settings) -> Growing:
    return Growing(fleet, settings, _label)


def _label(features: Floats, count: int, settings: Settings) -> Ints:
    return KMeans(count, n_init=1, random_state=settings.seed).fit_predict(features)

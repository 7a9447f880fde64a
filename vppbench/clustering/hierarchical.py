"""Ward's agglomerative clustering."""

from sklearn.cluster import AgglomerativeClustering

from vppbench.base.arrays import Floats, Ints
from vppbench.base.settings import Settings
from vppbench.clustering.growing import Growing, on_sample
from vppbench.model.fleet import Fleet


def make(fleet: Fleet, settings: Settings) -> Growing:
    return Growing(fleet, settings, on_sample(_label))


def _label(features: Floats, count: int, settings: Settings) -> Ints:
    return AgglomerativeClustering(count, linkage="ward").fit_predict(features)

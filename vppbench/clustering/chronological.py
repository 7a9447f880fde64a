"""Ward's clustering, merging only neighbours in time, so that each cluster is a run of steps."""

from scipy.sparse import diags
from sklearn.cluster import AgglomerativeClustering

from vppbench.base.arrays import Floats, Ints
from vppbench.base.settings import Settings
from vppbench.clustering.growing import Growing
from vppbench.model.fleet import Fleet


def make(fleet: Fleet, settings: Settings) -> Growing:
    return Growing(fleet, settings, _label, in_order=True)


def _label(features: Floats, count: int, settings: Settings) -> Ints:
    neighbours = diags([1.0, 1.0], [-1, 1], shape=(len(features),) * 2, format="csr")
    return AgglomerativeClustering(count, linkage="ward", connectivity=neighbours).fit_predict(features)

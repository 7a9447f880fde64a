"""k-medoids. The medoids only choose the clusters: the model still takes their means."""

from importlib import import_module

import kmedoids
from scipy.spatial.distance import cdist

from vppbench.base.arrays import Floats, Ints
from vppbench.base.errors import InputError
from vppbench.base.settings import Settings
from vppbench.clustering.growing import Growing, on_sample
from vppbench.model.fleet import Fleet


def make(fleet: Fleet, settings: Settings) -> Growing:
    return Growing(fleet, settings, on_sample(_label))


def _label(features: Floats, count: int, settings: Settings) -> Ints:
    distances = cdist(features, features)
    if settings.kmedoids_backend == "sklearn-extra":
        from sklearn_extra.cluster import KMedoids

        model = KMedoids(count, metric="precomputed", init="k-medoids++", random_state=settings.seed)
        return model.fit_predict(distances)
    # One thread, since the order of parallel swaps would change the result.
    # The matrix is symmetric, and FasterPAM reads its transpose in memory order, several times faster.
    return kmedoids.fasterpam(distances.T, count, random_state=settings.seed, n_cpu=1).labels.astype(int)


def load(settings: Settings) -> None:
    if settings.kmedoids_backend == "sklearn-extra":
        try:
            import_module("sklearn_extra.cluster")
        except (ImportError, ValueError) as error:
            raise InputError(
                f"scikit-learn-extra cannot be imported ({error}); it needs NumPy 1, so install vppbench with "
                "its sklearn-extra extra in an environment of its own, or use --kmedoids-backend fasterpam"
            ) from error

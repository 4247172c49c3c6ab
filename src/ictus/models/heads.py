"""Fit scikit-learn classifiers on a network's embeddings, and store them with skops."""

import warnings
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ictus.base.errors import IctusError
from ictus.base.messages import warn
from ictus.base.quiet import quiet
from ictus.models.settings import HeadSettings

Embeddings = NDArray[np.float32]

# skops leaves these to the caller, as their nodes index memory unchecked: see `_check_nodes`.
_TREES = {
    "sklearn.tree._tree.Tree",
    "sklearn.ensemble._hist_gradient_boosting.predictor.TreePredictor",
}


class Head:
    """A classifier on standardised embeddings, which replaces the network's output layer."""

    def __init__(self, pipeline: Any) -> None:
        self._pipeline = pipeline

    @classmethod
    def fit(
        cls,
        settings: HeadSettings,
        embeddings: Embeddings,
        labels: NDArray[np.int64],
        *,
        weighted: bool,
        seed: int,
    ) -> "Head":
        """Fit a head. With `weighted`, every class has the same total weight."""
        from sklearn.pipeline import make_pipeline
        from sklearn.preprocessing import StandardScaler

        estimator = _estimator(settings, "balanced" if weighted else None, len(labels), seed)
        with quiet():
            return cls(make_pipeline(StandardScaler(), estimator).fit(embeddings, labels))

    def probabilities(self, embeddings: Embeddings, classes: int) -> Embeddings:
        """Return examples × classes probabilities. A class absent from training gets 0."""
        if hasattr(self._pipeline, "predict_proba"):
            known = self._pipeline.predict_proba(embeddings)
        else:
            # A softmax of the SVM's margins keeps its decisions and their ranking.
            margins = self._pipeline.decision_function(embeddings)
            margins = np.stack([-margins, margins], 1) if margins.ndim == 1 else margins
            known = np.exp(margins - margins.max(1, keepdims=True))
            known /= known.sum(1, keepdims=True)
        out = np.zeros((len(embeddings), classes), np.float32)
        out[:, self._pipeline.classes_] = known
        return out

    def dump(self) -> NDArray[np.uint8]:
        """Return the fitted head as bytes that hold no pickle."""
        import skops.io

        return np.frombuffer(skops.io.dumps(self._pipeline), np.uint8)

    @classmethod
    def load(cls, stored: NDArray[np.uint8]) -> "Head":
        """Load what `dump` returned, and refuse any type that ictus does not store."""
        import skops.io
        from sklearn.exceptions import InconsistentVersionWarning

        data = stored.tobytes()
        unknown = set(skops.io.get_untrusted_types(data=data))
        if foreign := unknown - _TREES:
            raise IctusError(f"its head holds types that ictus never stores: {sorted(foreign)}")
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            pipeline = skops.io.loads(data, trusted=list(unknown))
        for note in caught:
            if isinstance(found := note.message, InconsistentVersionWarning):
                _warn_of_version(found.original_sklearn_version, found.current_sklearn_version)
        if unknown:
            _check_nodes(pipeline)
        return cls(pipeline)


@cache
def _warn_of_version(saved: str, running: str) -> None:
    warn(
        f"This model's head was saved by scikit-learn {saved} and is opened by {running}, which "
        f"may score differently. Install scikit-learn=={saved}, or train it again."
    )


def _check_nodes(pipeline: Any) -> None:
    """Refuse a tree unless each branch points forward, and at a feature that exists."""
    (_, scaler), (_, estimator) = pipeline.steps
    if hasattr(estimator, "tree_"):
        tree = estimator.tree_
        trees = [(tree.children_left == -1, tree.children_left, tree.children_right, tree.feature)]
    else:
        nodes = [tree.nodes for stage in estimator._predictors for tree in stage]
        trees = [(n["is_leaf"] > 0, n["left"], n["right"], n["feature_idx"]) for n in nodes]
        if any(n["is_categorical"].any() for n in nodes):
            raise IctusError("its head holds a malformed tree")
    for leaf, left, right, feature in trees:
        index = np.arange(len(leaf))
        valid = (np.minimum(left, right) > index) & (np.maximum(left, right) < len(leaf))
        valid &= (feature >= 0) & (feature < scaler.n_features_in_)
        if not len(leaf) or not (leaf | valid).all():
            raise IctusError("its head holds a malformed tree")


def _estimator(settings: HeadSettings, class_weight: str | None, examples: int, seed: int) -> Any:
    from sklearn import ensemble, linear_model, neighbors, svm, tree

    common = {"class_weight": class_weight, "random_state": seed}
    match settings.name:
        case "svm":
            return svm.SVC(C=settings.c, kernel=settings.kernel, **common)
        case "knn":
            return neighbors.KNeighborsClassifier(
                min(settings.neighbours, examples), algorithm="brute"
            )
        case "tree":
            return tree.DecisionTreeClassifier(max_depth=settings.max_depth, **common)
        case "boosting":
            return ensemble.HistGradientBoostingClassifier(
                max_iter=settings.trees,
                learning_rate=settings.lr,
                max_depth=settings.max_depth,
                early_stopping=False,
                **common,
            )
    return linear_model.LogisticRegression(C=settings.c, max_iter=500, **common)

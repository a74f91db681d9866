"""What all readouts share."""

from abc import ABC, abstractmethod
from collections.abc import Iterable
from typing import Any, ClassVar, TypeVar

import numpy as np
from sklearn.base import BaseEstimator, ClassifierMixin
from sklearn.utils.validation import check_is_fitted

from neuro.arrays import Array
from neuro.errors import InputError
from neuro.network import Spikes

Fitted = TypeVar("Fitted", bound="Readout")
Activity = Spikes | Iterable[Spikes] | Array
"""Spikes, batches of them, a boolean (trials, neurons, steps) array, or the output of `reduce`."""


def check_labels(
    y: Any, groups: Any, trials: int, least_classes: int = 1
) -> tuple[Array, Array | None]:
    """One class label, and one group or none, for each trial."""
    labels = np.asarray(y)
    for name, column in (("y", labels), ("groups", groups)):
        if column is not None and np.shape(column) != (trials,):
            raise InputError(
                f"{name} has shape {np.shape(column)}, but there are {trials} trials. "
                "Give one value for each trial."
            )
    if labels.dtype == object:
        if len({type(label) for label in labels.tolist()}) > 1 or None in labels:
            raise InputError("y has missing labels, or labels of several types. Give one kind.")
        labels = np.array(labels.tolist())
    if labels.dtype.kind == "f" and not (np.isfinite(labels) & (labels == labels.round())).all():
        raise InputError("y has missing or fractional values. Give a class label for each trial.")
    if len(np.unique(labels)) < least_classes:
        raise InputError(f"All labels are {labels[0].item()!r}. Give at least two classes.")
    return labels, None if groups is None else np.asarray(groups).astype(str)


class Readout(ClassifierMixin, BaseEstimator, ABC):
    """Classifies trials by their spikes, each of which is first reduced to a row of features.

    Attributes:
        features_, labels_, groups_: The training trials, which `partial_fit` adds to.
    """

    learned: ClassVar[tuple[str, ...]] = ()
    """The attributes that a saved model keeps, beside the classes and the training trials."""
    classes_: Array
    features_: Array
    labels_: Array
    groups_: Array | None

    @abstractmethod
    def reduce(self, spikes: Spikes) -> Array:
        """Features, (trials, features). This needs no fitting, and each trial stands alone."""

    def fit(self: Fitted, X: Activity, y: Any, groups: Any = None) -> Fitted:
        """Learn the labels `y`. Any inner validation keeps `groups` whole."""
        features = self._features(X, np.size(y))
        labels, groups = check_labels(y, groups, len(features), least_classes=2)
        return self._learn_from(features, labels, groups, np.unique(labels))

    def partial_fit(
        self: Fitted, X: Activity, y: Any, classes: Any = None, groups: Any = None
    ) -> Fitted:
        """Add trials, which may be of new classes. The result is that of `fit` on all so far."""
        features = self._features(X, np.size(y))
        labels, groups = check_labels(y, groups, len(features))
        known = [labels] if classes is None else [labels, np.array(list(classes))]
        if hasattr(self, "classes_"):
            if not len(self.features_):
                raise InputError(
                    "This model was saved without its training features, which were too large, "
                    "so it cannot learn more. Fit it again on all the trials."
                )
            if (groups is None) != (self.groups_ is None):
                raise InputError("Give groups in every call of fit and partial_fit, or in none.")
            if (labels.dtype.kind in "US") != (self.labels_.dtype.kind in "US"):
                raise InputError(f"y is not of the kind of {self.classes_}. Use the same labels.")
            known.append(self.classes_)
            features = np.concatenate([self.features_, self._fitted_width(features)])
            labels = np.concatenate([self.labels_, labels])
            if groups is not None and self.groups_ is not None:
                groups = np.concatenate([self.groups_, groups])
        return self._learn_from(features, labels, groups, np.unique(np.concatenate(known)))

    def predict_proba(self, X: Activity) -> Array:
        """The probability of each of `classes_`, (trials, classes)."""
        check_is_fitted(self)
        batches = [X] if isinstance(X, Spikes | np.ndarray) else X
        features = (self._fitted_width(self._features(batch, 0)) for batch in batches)
        return np.concatenate([self._probabilities(rows) for rows in features])

    def predict(self, X: Activity) -> Array:
        """The most probable class of each trial."""
        best = self.predict_proba(X).argmax(axis=1)
        return np.asarray(self.classes_[best])

    def summary(self) -> dict[str, Any]:
        """What fitting chose, as JSON values."""
        return {}

    def _learn_from(
        self: Fitted, features: Array, labels: Array, groups: Array | None, classes: Array
    ) -> Fitted:
        self._learn(features, np.searchsorted(classes, labels), groups, len(classes))
        self.features_, self.labels_, self.groups_ = features, labels, groups
        self.classes_ = classes
        return self

    def _features(self, X: Activity, trials: int) -> Array:
        if isinstance(X, np.ndarray) and X.ndim not in (2, 3):
            raise InputError(f"X has shape {X.shape}. Give spikes as (trials, neurons, steps).")
        if isinstance(X, np.ndarray):
            return X if X.ndim == 2 else self.reduce(Spikes.from_dense(X))
        if isinstance(X, Spikes):
            return self.reduce(X)
        # Filled in place, since joining the batches would hold the features twice.
        features, filled = np.empty(0), 0
        for rows in map(self.reduce, X):
            if not filled:
                features = np.empty((trials, rows.shape[1]), rows.dtype)
            if filled + len(rows) > trials:
                raise InputError(f"There are more trials than the {trials} labels. Give one each.")
            features[filled : filled + len(rows)] = rows
            filled += len(rows)
        return features[:filled]

    def _fitted_width(self, features: Array) -> Array:
        if features.shape[1] != self.features_.shape[1]:
            raise InputError(
                f"These spikes give {features.shape[1]} features, but the readout was fitted on "
                f"{self.features_.shape[1]}. Give spikes of the same neurons."
            )
        return features

    @abstractmethod
    def _learn(self, features: Array, codes: Array, groups: Array | None, classes: int) -> None: ...

    @abstractmethod
    def _probabilities(self, features: Array) -> Array: ...

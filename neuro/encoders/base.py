"""What all encoders share: checks, the layout of their output, and the reconstruction error."""

import warnings
from abc import ABC, abstractmethod
from collections.abc import Iterator
from typing import Any, ClassVar, TypeVar

import numpy as np
from sklearn.base import BaseEstimator, TransformerMixin
from sklearn.utils.validation import check_is_fitted

from neuro.arrays import Array
from neuro.errors import InputError, NeuroWarning

# A fitted scale's last bit follows this, and decides spikes where a signal ties with a threshold.
_SAMPLES_IN_A_BLOCK = 2**19
_SAMPLES_IN_THE_CACHE = 2**16
_SUSPECT_RATIO = 100
Fitted = TypeVar("Fitted", bound="Encoder")


def check_trials(X: Any, channels: int | None = None) -> Array:
    """`X` as a finite (trials, channels, times) array, with `channels` channels if given."""
    try:
        trials = np.asarray(X)
    except ValueError as error:
        raise InputError("The trials differ in shape. Crop them to one length.") from error
    if trials.dtype.kind not in "biuf" or trials.ndim != 3 or 0 in trials.shape:
        raise InputError(
            f"X has shape {trials.shape} and type {trials.dtype}. "
            "Give real numbers as (trials, channels, times), as Epochs.get_data() does."
        )
    if channels is not None and trials.shape[1] != channels:
        raise InputError(
            f"X has shape {trials.shape}, but {channels} channels were expected. "
            "Give (trials, channels, times) with the same channels in the same order."
        )
    if not np.isfinite([trials.min(), trials.max()]).all():
        trial, channel = np.argwhere(~np.isfinite(trials).all(axis=2))[0]
        raise InputError(
            f"Trial {trial}, channel {channel} holds NaN or infinity. Repair or drop that trial."
        )
    return trials


def centred_blocks(X: Array, samples: int = _SAMPLES_IN_A_BLOCK) -> Iterator[Array]:
    """A few trials at a time in float64, each channel of each trial less its own mean."""
    size = max(1, samples // X[0].size)
    for start in range(0, len(X), size):
        block = X[start : start + size].astype(np.float64)
        block -= block[..., :1].copy()  # leaves a flat channel at exactly 0, whatever its offset
        block -= block.mean(axis=2, keepdims=True)
        yield block


def evenly_chosen(X: Array, most: int) -> Array:
    """Up to `most` trials, spread evenly through `X`."""
    return X if len(X) <= most else X[np.arange(most) * len(X) // most]


class Encoder(TransformerMixin, BaseEstimator, ABC):
    """Turns signals (trials, channels, times) into spikes, boolean (trials, lines, times).

    A signed encoder gives all its upward lines and then all its downward lines. Scales are fitted
    for each channel and each trial loses its own mean, so neither unit nor offset changes a spike.

    Attributes:
        scale_: The amplitude that one spike stands for, (channels,); 0 for a flat channel.
        amplitude_: The median peak-to-peak range of the training data, to notice a change of unit.
    """

    learned: ClassVar[tuple[str, ...]] = ("scale_", "amplitude_")
    """The attributes that a saved model keeps."""
    signed: bool
    scale_: Array

    def fit(self: Fitted, X: Any, y: Any = None) -> Fitted:
        """Fit each channel's scale."""
        self._check_settings()
        X = check_trials(X)
        self.scale_, self.amplitude_ = self._fit_scale(X), typical_range(X)
        return self

    def transform(self, X: Any) -> Array:
        """The spikes of `X`."""
        check_is_fitted(self)
        X = check_trials(X, len(self.scale_))
        warn_of_other_unit(X, self.amplitude_)
        blocks = centred_blocks(X, _SAMPLES_IN_THE_CACHE)
        return np.concatenate([self._encode(self._scaled(block)) for block in blocks])

    def inverse_transform(self, X: Any) -> Array:
        """The signal that the spikes `X` stand for, in the unit of the training data."""
        check_is_fitted(self)
        spikes = check_trials(X, len(self.line_channels_))
        decoded: Array = self._decode(spikes.astype(np.float64)) * self.scale_[:, None]
        return decoded

    def reconstruction_error(self, X: Any) -> float:
        """RMS error of decoding the spikes of `X`, over the RMS of what they encode.

        0 is perfect and 1 is no better than silence. Channels count equally.
        """
        check_is_fitted(self)
        error = power = 0.0
        for block in centred_blocks(check_trials(X, len(self.scale_))):
            scaled = self._scaled(block)
            target = self._target(scaled)
            error += np.square(self._decode(self._encode(scaled).astype(float)) - target).sum()
            power += np.square(target).sum()
        return float(np.sqrt(error / power)) if power else 0.0

    def example(self, trial: Array, channel: int) -> tuple[Array, Array, Array]:
        """One channel of a (channels, times) trial less its mean, the spikes (lines, times) of
        its lines, signed, and what those alone decode to."""
        spikes, lines = self.transform(trial[None]), self.line_channels_ == channel
        return (
            trial[channel] - trial[channel].mean(),
            self.line_signs_[lines, None] * spikes[0, lines],
            self.inverse_transform(spikes)[0, channel],
        )

    @property
    def line_channels_(self) -> Array:
        """The channel that each line comes from."""
        lines = np.repeat(np.arange(len(self.scale_)), self._lines_per_polarity())
        return np.tile(lines, 2 if self.signed else 1)

    @property
    def line_signs_(self) -> Array:
        """+1 for each upward or unsigned line, -1 for each downward line."""
        signs = [1, -1] if self.signed else [1]
        return np.repeat(signs, len(self.line_channels_) // len(signs))

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.two_d_array = False
        tags.input_tags.three_d_array = True
        tags.transformer_tags.preserves_dtype = []
        return tags

    def _scaled(self, signal: Array) -> Array:
        scaled: Array = signal / np.where(self.scale_ > 0, self.scale_, np.inf)[:, None]
        return scaled

    def _lines_per_polarity(self) -> int:
        return 1

    def _target(self, scaled: Array) -> Array:
        """What `_decode` should give back."""
        return scaled

    @abstractmethod
    def _check_settings(self) -> None: ...

    @abstractmethod
    def _fit_scale(self, X: Array) -> Array: ...

    @abstractmethod
    def _encode(self, scaled: Array) -> Array: ...

    @abstractmethod
    def _decode(self, spikes: Array) -> Array: ...


def typical_range(X: Array) -> float:
    """The median peak-to-peak range of a channel in a trial."""
    return float(np.median(np.ptp(evenly_chosen(X, 16).astype(float), axis=2)))


def warn_of_other_unit(X: Array, fitted_range: float) -> None:
    """Warn if `X` is far from the size of the training data, whose `typical_range` is given."""
    found = typical_range(X)
    low, high = sorted([found, fitted_range])
    if 0 < low * _SUSPECT_RATIO < high:
        warnings.warn(
            f"These signals are about {found / fitted_range:.0e} times the size of "
            "those that the encoder was fitted on. Give them in the same unit.",
            NeuroWarning,
            stacklevel=3,
        )


def net_spikes(spikes: Array) -> Array:
    """Upward less downward lines."""
    up, down = np.split(spikes, 2, axis=1)
    difference: Array = up - down
    return difference

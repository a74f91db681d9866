"""The encoder of the preset "auto": whitened views of the signal, each sigma-delta modulated."""

from typing import Any

import numpy as np
from scipy.fft import dct, idct
from scipy.linalg import polar, qr

from neuro.arrays import Array
from neuro.encoders.base import Encoder, centred_blocks, evenly_chosen, net_spikes
from neuro.encoders.level import sigma_delta
from neuro.settings import require, require_count

_BANDS = ((0.0, 7.0), (7.0, 14.0), (14.0, 30.0), (30.0, 48.0), (70.0, 150.0))
_WAVEFORM_CUTOFF = 20.0
_BROADBAND_LOW, _BROADBAND_HIGH = 1.0, 40.0
_LEAST_FITTED_TRIALS, _MOST_FITTED_TRIALS, _FITTED_SAMPLES = 16, 256, 2**24
# The waveform is whitened mildly, since the late components of an evoked response are mostly noise.
# Band power gains from nearly full whitening, which undoes volume conduction.
_WAVEFORM_SHRINKAGE, _BAND_SHRINKAGE = 0.5, 0.01
_WAVEFORM_SPAN, _BAND_SPAN = 3.0, 2.0
# Below this rate a waveform gets few pulses a cycle, and their noise would bury a weak source under
# a large background. It is then whitened more, and fills more of the modulator's range.
_AMPLE_RATE = 250.0


class BandSplit(Encoder):
    """Splits a signal into views: waveform (below 20 Hz), broadband (1 to 40 Hz), and bands.

    Each view is filtered without phase shift, whitened across channels by the transform that moves
    them least, and scaled to the RMS of the median trial. Beyond `components` channels, only that
    many principal components are kept. The decoder adds up the bands.

    Attributes:
        edges_: The low and high edge of each view in Hz, (views, 2). In the order above.
        filters_: Spatial filters, (views, components, channels).
        sites_: The channel that each component lies nearest to, (views, components).
        n_times_: The length of the training trials.
    """

    learned = (*Encoder.learned, "edges_", "filters_", "sites_", "n_times_")
    signed = True

    def __init__(self, *, sfreq: float, components: int = 64) -> None:
        self.sfreq = sfreq
        self.components = components

    def fit(self, X: Any, y: Any = None) -> "BandSplit":
        """Fit the spatial filters."""
        super().fit(X)
        trials = np.asarray(X)
        affordable = max(_LEAST_FITTED_TRIALS, _FITTED_SAMPLES // trials[0].size)
        trials = evenly_chosen(trials, min(affordable, _MOST_FITTED_TRIALS))
        self.n_times_: int = trials.shape[2]
        self.edges_ = self._edges(self.n_times_)
        blocks = (self._scaled(block).swapaxes(0, 1) for block in centred_blocks(trials))
        spectra = [dct(block, norm="ortho") for block in blocks]
        views = [self._fit_view(spectra, view) for view in range(len(self.edges_))]
        self.filters_, self.sites_ = (np.stack(part) for part in zip(*views, strict=True))
        return self

    @property
    def view_names_(self) -> list[str]:
        """A name for each view."""
        return ["waveform", "broadband", *(f"{low:g}-{high:g} Hz" for low, high in self.edges_[2:])]

    @property
    def line_channels_(self) -> Array:
        """The channel nearest to each line. Lines are in order of sign, view and component."""
        return np.tile(self.sites_.ravel(), 2)

    def example(self, trial: Array, channel: int) -> tuple[Array, Array, Array]:
        """For the waveform's component that takes most of `channel`, in that channel's unit."""
        component, samples = np.abs(self.filters_[0, :, channel]).argmax(), trial.shape[1]
        mixing, response = self.filters_[0, component], self._response(0, samples)
        level = mixing @ self._scaled(next(centred_blocks(trial[None]))[0])
        lines = self.transform(trial[None])[0, [component, component + self.sites_.size]]
        pulses = lines * np.array([[1], [-1]])
        spectra = dct([level, pulses.sum(axis=0)], norm="ortho")[:, : len(response)]
        given, rebuilt = idct(spectra * [response, response > 0.1], n=samples, norm="ortho")
        unit = self.scale_[channel] / (mixing[channel] or np.inf)
        return given * unit, pulses, rebuilt * unit

    def _check_settings(self) -> None:
        require(0 < self.sfreq < np.inf, "sfreq", self.sfreq, "a positive rate in Hz")
        require_count("components", self.components)

    def _fit_scale(self, X: Array) -> Array:
        require(X.shape[2] > 1, "The shape of X", X.shape, "at least 2 samples a trial")
        reach = (X.max(axis=2).astype(float) - X.min(axis=2)).mean(axis=0)
        return np.where(reach > 0, reach.mean(), 0)

    def _edges(self, samples: int) -> Array:
        frequencies = self._frequencies(samples)[1:]
        # A band needs four samples a cycle to be modulated, and a trial long enough to hold it.
        bands = [
            (low, high)
            for low, high in _BANDS
            if low <= self.sfreq / 4 and ((frequencies >= low) & (frequencies < high)).any()
        ]
        least = 8 * self.sfreq / samples  # a very short trial holds nothing below these cutoffs
        waveform = (0, max(_WAVEFORM_CUTOFF, least))
        return np.array([waveform, (_BROADBAND_LOW, max(_BROADBAND_HIGH, least)), *bands])

    def _frequencies(self, samples: int) -> Array:
        return np.arange(samples) * self.sfreq / (2 * samples)

    def _response(self, view: int, samples: int) -> Array:
        """The gain at each cosine coefficient, up to the last that matters.

        It is the difference of two zero-phase Butterworth low-passes, so that the bands add up.
        """
        low, high = self.edges_[view]
        frequencies = self._frequencies(samples)
        frequencies = frequencies[frequencies < 2.5 * high]
        response: Array = 1 / (1 + (frequencies / high) ** 8)
        return response - 1 / (1 + (frequencies / low) ** 8) if low else response

    def _fit_view(self, spectra: list[Array], view: int) -> tuple[Array, Array]:
        """Each of `spectra` is (channels, trials, coefficients), so that it multiplies as one."""
        channels, _, samples = spectra[0].shape
        response = self._response(view, samples)
        passed = [block[..., : len(response)] * response for block in spectra]
        scatter = np.zeros((channels, channels))
        for block in passed:
            # Each trial counts equally, so that one with an artefact cannot set the filters.
            sizes = np.maximum(np.sqrt(_energies(block)), 1e-300)
            unit = (block / sizes[:, None]).reshape(channels, -1)
            scatter += unit @ unit.T
        variances, axes = np.linalg.eigh(scatter)
        variances, axes = variances[-self.components :], axes[:, -self.components :]
        sites = np.sort(qr(axes.T, mode="r", pivoting=True)[1][: len(variances)])
        shrinkage, span = self._shrinkage_and_span(view)
        shrinkage *= variances.mean() or 1.0
        filters = polar(axes[sites])[0] / np.sqrt(variances + shrinkage) @ axes.T
        energy = np.concatenate([_energies(np.tensordot(filters, block, 1)) for block in passed])
        typical = np.median(energy[energy > 0]) if energy.any() else 1.0
        rms = np.sqrt(typical / (len(filters) * samples))
        return filters / (rms * span), sites

    def _shrinkage_and_span(self, view: int) -> tuple[float, float]:
        if view:
            return _BAND_SHRINKAGE, _BAND_SPAN
        ample = min(1.0, self.sfreq / _AMPLE_RATE)
        return _WAVEFORM_SHRINKAGE * ample**2, max(_BAND_SPAN, _WAVEFORM_SPAN * ample**0.5)

    def _encode(self, scaled: Array) -> Array:
        trials, _, samples = scaled.shape
        spectrum = dct(scaled, norm="ortho")
        spikes = np.empty((trials, 2, *self.sites_.shape, samples), bool)
        for view, filters in enumerate(self.filters_):
            response = self._response(view, samples)
            passed = filters @ (spectrum[..., : len(response)] * response)
            pulses = sigma_delta(idct(passed, n=samples, norm="ortho"))
            spikes[:, 0, view], spikes[:, 1, view] = pulses > 0, pulses < 0
        return spikes.reshape(trials, -1, samples)

    def _decode(self, spikes: Array) -> Array:
        trials, _, samples = spikes.shape
        spectra = dct(net_spikes(spikes), norm="ortho").reshape(trials, *self.sites_.shape, samples)
        total = np.zeros((trials, len(self.scale_), samples))
        for view in range(2, len(self.edges_)) or [0]:
            kept = np.flatnonzero(self._response(view, samples) > 0.1)
            total[..., kept] += np.linalg.pinv(self.filters_[view]) @ spectra[:, view][..., kept]
        return np.asarray(idct(total, norm="ortho"))


def _energies(block: Array) -> Array:
    return np.asarray(np.einsum("ctk,ctk->t", block, block))

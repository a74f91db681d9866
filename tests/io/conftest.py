import mne
import numpy as np
import pytest


@pytest.fixture
def make_raw():
    """Noise of 20 uV at 200 Hz, with the events "left" and "right" in turn every second."""

    def make(names=("Fp1", "C3", "Cz", "C4"), seconds=12, sfreq=200.0, seed=0):
        values = np.random.default_rng(seed).normal(0, 20e-6, (len(names), int(seconds * sfreq)))
        info = mne.create_info(list(names), sfreq, "eeg")
        raw = mne.io.RawArray(values, info, verbose="error")
        onsets = np.arange(1, seconds - 1)
        codes = [("left", "right")[onset % 2] for onset in range(len(onsets))]
        return raw.set_annotations(mne.Annotations(onsets, 0.0, codes))

    return make


@pytest.fixture
def save(tmp_path):
    def write(raw, name="rec_raw.fif"):
        (tmp_path / name).parent.mkdir(exist_ok=True)
        raw.save(tmp_path / name, fmt="double", overwrite=True, verbose="error")
        return tmp_path / name

    return write

import mne
import numpy as np
import pytest

from neuro.errors import InputError, NeuroWarning
from neuro.io import Study, load_trials
from neuro.io.channels import canonical_name, kind_from_name


@pytest.mark.parametrize(
    ("name", "usual"),
    [
        ("FP1", "Fp1"),
        ("Fc5.", "FC5"),
        ("Cz..", "Cz"),
        ("EEG Fp1-LE", "Fp1"),
        ("EEG T3-REF", "T7"),
        ("EEG.AF3", "AF3"),
        ("RAW_TP9", "TP9"),
        ("c3:a2", "C3"),
        ("Pz (µV)", "Pz"),
        ("AFP3H", "AFp3h"),
        ("a01", "A1"),
        ("FP1-F7", "Fp1-F7"),
    ],
)
def test_canonical_names(name, usual):
    assert canonical_name(name) == usual


def test_no_electrode_of_a_known_cap_is_taken_for_another_or_for_an_auxiliary():
    for cap in ("easycap-M1", "biosemi256", "GSN-HydroCel-257", "brainproducts-RNP-BA-128"):
        names = mne.channels.make_standard_montage(cap).ch_names
        assert len(set(map(canonical_name, names))) == len(names)
        assert not any(map(kind_from_name, names))


def test_other_channels_are_left_out_and_listed(make_raw, save):
    others = ["VEOG", "EMG chin", "Right AUX", "EKG1"]
    trials = load_trials(save(make_raw(["Fz", *others, "Cz"])))
    assert trials.channels == ["Fz", "Cz"]
    assert all(name in " ".join(trials.notes) for name in others)


def test_channels_match_by_name_in_any_order(make_raw, save):
    raw = make_raw(["EEG T3-LE", "Cz..", "FP1"])
    trials = load_trials(save(raw))
    picked = trials.pick_channels(["Fp1", "T7"])
    assert picked.channels == ["Fp1", "T7"]
    np.testing.assert_array_equal(picked.data[0], raw.get_data()[[2, 0]])
    with pytest.raises(InputError, match="lacks the channels O1, O2"):
        trials.pick_channels(["O1", "Cz", "O2"])


def test_files_are_aligned_on_the_channels_that_all_have(make_raw, save):
    first, second = make_raw(["Fz", "Cz", "Pz"]), make_raw(["PZ", "FZ"], seed=1)
    with pytest.warns(NeuroWarning, match=r"missing from b_raw\.fif: Cz"):
        trials = load_trials([save(first, "a_raw.fif"), save(second, "b_raw.fif")])
    np.testing.assert_array_equal(trials.data[1], second.get_data()[::-1])


@pytest.mark.parametrize(
    ("cap", "names"),
    [
        ("biosemi64", [f"{bank}{n + 1}" for bank in "AB" for n in range(32)]),
        ("biosemi128", [f"{bank}{n + 1}" for bank in "ABCD" for n in range(32)]),
        ("GSN-HydroCel-128", [f"E{n + 1}" for n in range(128)]),
    ],
)
def test_numbered_caps_get_their_positions(make_raw, save, cap, names):
    montage = mne.channels.make_standard_montage(cap)
    expected = mne.create_info(montage.ch_names, 100, "eeg").set_montage(montage)
    info = load_trials(save(make_raw(names, seconds=3))).info
    for ours, theirs in zip(info["chs"], expected["chs"], strict=True):
        np.testing.assert_allclose(ours["loc"][:3], theirs["loc"][:3], atol=1e-9)


def test_positions_from_a_file(make_raw, save, tmp_path):
    (tmp_path / "cap.locs").write_text("1 -90 0.25 left\n2 90 0.25 right\n")
    path = save(make_raw(["Left", "Right"]))
    left, right = load_trials(path, Study(montage=tmp_path / "cap.locs")).info["chs"]
    assert left["loc"][0] < 0 < right["loc"][0]

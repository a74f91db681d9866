from functools import partial

import numpy as np
import pytest
from sklearn.linear_model import Ridge
from sklearn.metrics import balanced_accuracy_score
from sklearn.neighbors import KNeighborsClassifier

from neuro.errors import InputError
from neuro.network import Spikes
from neuro.readouts import CountReadout, DeSNN, discriminants
from neuro.readouts.stacking import Expert, fit_expert, fit_stack, inner_folds


def rasters(trials=60, classes=3, seed=0):
    y = np.arange(trials) % classes
    rates = np.full((trials, 12, 32), 0.1)
    rates[np.arange(trials), y] = 0.7
    return np.random.default_rng(seed).random(rates.shape) < rates, y


def test_desnn_weights_by_hand():
    raster = np.array([[[0, 1, 0, 1, 1], [0, 1, 0, 0, 0], [0, 0, 0, 1, 0], [0, 0, 0, 0, 0]]], bool)
    weights = DeSNN(mod=0.5, drift_up=0.01, drift_down=0.1).reduce(Spikes.from_dense(raster))
    assert weights[0] == pytest.approx([1 + 0.02 - 0.1, 1 - 0.3, 0.5 - 0.1, 0])


def test_among_equally_near_trials_desnn_takes_the_earliest():
    random = np.random.default_rng(0)
    patterns = random.random((7, 333), np.float32)
    model = DeSNN(n_neighbors=1).fit(np.tile(patterns, (90, 1)), np.arange(630))
    near = np.tile(patterns, (40, 1)) + random.normal(0, 0.01, (280, 333))
    np.testing.assert_array_equal(model.predict(near), np.arange(280) % 7)


def test_desnn_votes_as_scikit_learns_neighbours_do():
    (X, y), (unseen, _) = rasters(), rasters(seed=1)
    readout = DeSNN(n_neighbors=5).fit(X, y)
    reference = KNeighborsClassifier(5).fit(readout.features_, y)
    expected = reference.predict_proba(readout.reduce(Spikes.from_dense(unseen)))
    assert readout.predict_proba(unseen) == pytest.approx(expected)


@pytest.mark.parametrize("kind", [DeSNN, CountReadout])
def test_batches_and_partial_fits_equal_one_fit(kind):
    X, y = rasters()
    X, y = X[np.argsort(y)], np.sort(y)
    expected = kind().fit(X, y).predict_proba(X)
    batched = kind().fit(map(Spikes.from_dense, np.array_split(X, 4)), y)
    evolving = kind()
    for part in np.array_split(np.arange(len(y)), 3):
        evolving.partial_fit(X[part], y[part])
    assert np.array_equal(batched.predict_proba(X), expected)
    assert np.array_equal(evolving.predict_proba(X), expected)


def test_a_class_that_was_announced_but_never_seen_gets_no_probability():
    X, y = rasters()
    chances = CountReadout().partial_fit(X, y, classes=[0, 1, 2, 7]).predict_proba(X)
    assert not chances[:, 3].any()
    assert (chances.argmax(axis=1) == y).all()


@pytest.mark.parametrize(("trials", "features"), [(30, 50), (40, 20), (80, 10)])
def test_ridge_and_its_held_out_scores_are_scikit_learns(trials, features):
    rng = np.random.default_rng(0)
    block, folds = rng.normal(3, 2, (trials, features)), np.arange(trials) % 4
    members = np.eye(3)[rng.choice(3, trials, p=[0.5, 0.3, 0.2])]

    def reference(rows, penalty, variance):
        targets = members[rows] / members[rows].mean(axis=0)
        return Ridge(penalty * variance.sum()).fit(block[rows], targets).coef_.T

    fit, learned = discriminants.ridge(block, members, folds), folds != 2
    # The shortcut for many features scales each fold's penalty by the variance of all trials.
    variance = (block if 3 * features > trials else block[learned]).var(axis=0)
    for penalty, weights, held_out in zip(discriminants.PENALTIES, *fit[::2], strict=True):
        assert weights == pytest.approx(reference(folds >= 0, penalty, block.var(axis=0)))
        centred = block[~learned] - block[learned].mean(axis=0)
        assert held_out[~learned] == pytest.approx(centred @ reference(learned, penalty, variance))
    found = discriminants.ridge_of_folds(block, members, folds, 3.0)[3]
    assert found == pytest.approx(reference(learned, 3.0, block[learned].var(axis=0)))


def test_slow_ridge_finds_a_weak_ramp_under_a_common_drift():
    rng, y = np.random.default_rng(0), np.arange(400) % 2
    block = rng.normal(size=(400, 16, 24)) + 10 * rng.normal(size=(400, 1, 24)).cumsum(axis=2)
    block[:, 0] += 0.7 * y[:, None] * np.linspace(-1, 1, 24)
    arguments = block.reshape(400, -1), np.eye(2)[y], np.arange(400) // 80
    slow = fit_expert(partial(discriminants.slow_ridge, bins=24), *arguments)
    assert slow.correlation > fit_expert(discriminants.ridge, *arguments).correlation + 0.2
    assert np.corrcoef((arguments[0] @ slow.weights)[:, 1], slow.held_out[:, 1])[0, 1] > 0.9


def test_the_solver_for_large_blocks_agrees_with_the_exact_one(monkeypatch):
    rng = np.random.default_rng(0)
    block = (5 + rng.normal(size=(400, 300)) / np.arange(1, 301) ** 0.5).astype(np.float32)
    arguments = block, np.eye(3)[rng.integers(3, size=400)], np.zeros(400)
    exact = discriminants.ridge(*arguments).weights
    monkeypatch.setattr(discriminants, "_LARGEST_EXACT_SIDE", 0)
    assert discriminants.ridge(*arguments)[0] == pytest.approx(exact, abs=1e-3 * exact.max())


def test_the_matched_filter_finds_a_single_source_better_than_ridge():
    rng, y = np.random.default_rng(0), np.arange(100) % 2
    source = np.outer(rng.normal(size=20), np.hanning(16)).ravel()
    block = rng.normal(size=(100, 320)) + 0.3 * y[:, None] * source
    arguments = block, np.eye(2)[y], np.zeros(100)
    matched = discriminants.matched_filter(*arguments, bins=16)[0][0, :, 1]
    ridged = discriminants.ridge(*arguments)[0][-1, :, 1]
    assert np.corrcoef(matched, source)[0, 1] > np.corrcoef(ridged, source)[0, 1] + 0.1


def test_the_stack_favours_the_informative_block_and_is_fair_to_a_rare_class():
    rng = np.random.default_rng(0)
    y = (rng.random(3000) < 0.1).astype(int)
    features = rng.normal(size=(3000, 20))
    features[:, 0] += 2 * y
    experts = [Expert(discriminants.ridge, slice(start, start + 10)) for start in (0, 10)]
    stack = fit_stack(features[:1500], experts, y[:1500], None, 2)
    assert stack.shares[0] > 0.95
    odds = np.diff(features[1500:] @ stack.weights + stack.intercept)[:, 0]
    # Between unit Gaussians 2 apart the log odds are 2x - 2, and the best accuracy is 0.84.
    assert np.polyfit(features[1500:, 0], odds, 1) == pytest.approx([2, -2], abs=0.4)
    assert balanced_accuracy_score(y[1500:], odds > 0) == pytest.approx(0.84, abs=0.04)


def test_inner_folds_keep_groups_whole_and_classes_spread():
    groups = np.repeat(np.arange(20), 3)
    codes = (groups >= 10).astype(int)
    folds = inner_folds(codes, groups)
    assert all(len(set(folds[groups == group])) == 1 for group in groups)
    assert all(codes[folds == fold].mean() == 0.5 for fold in range(5))


@pytest.mark.parametrize(
    ("labels", "message"),
    [
        ([1] * 6, "at least two classes"),
        ([0, 1] * 2, "6 trials"),
        ([0.5, 1] * 3, "fractional"),
        (np.array(["a", "b", np.nan] * 2, object), "missing labels"),
    ],
)
def test_bad_labels_are_named(labels, message):
    with pytest.raises(InputError, match=message):
        CountReadout().fit(rasters(6)[0], labels)

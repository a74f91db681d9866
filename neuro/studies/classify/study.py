"""Cross-validate a spiking network and its baselines on the same folds."""

import warnings
from collections.abc import Sequence
from copy import copy
from dataclasses import dataclass, field
from functools import cached_property, partial
from pathlib import Path
from typing import Any, ClassVar

import numpy as np
import pandas as pd
from sklearn.base import clone
from sklearn.exceptions import ConvergenceWarning
from sklearn.metrics import confusion_matrix

from neuro.analysis.statistics.differences import Differences
from neuro.arrays import Array
from neuro.backends.simulation import choose_backend
from neuro.encoders.base import evenly_chosen
from neuro.errors import InputError
from neuro.models.spiking.classifier import SpikingClassifier
from neuro.models.trial_classifier import TrialClassifier
from neuro.network import Spikes
from neuro.results import MODEL_FILE, Result
from neuro.settings import require_count
from neuro.studies.classify.contrast import Contrast, between_classes, contrast
from neuro.validation.baselines import TITLES, make_baselines, unfitted_start
from neuro.validation.design import as_names, person_column
from neuro.validation.folds import DEFAULT_FOLDS, Fold
from neuro.validation.parallel import Task
from neuro.validation.permutation import null_aucs, p_value
from neuro.validation.problem import Problem, require_backend
from neuro.validation.scoring import Estimate, chance, class_evidence, score, summarise

OWN_METHODS = ("snn", "spiking")
"""The model of the chosen preset, and the spiking classifier beside it. The rest are baselines."""
_MOST_SAMPLED_TRIALS = 192
_Tested = list[tuple[Any, Array | str]]
"""Methods, each with its evidence on a fold or the reason why it has none."""


@dataclass(frozen=True, eq=False)
class Activity:
    """What the model fitted on all trials does."""

    first_trial: dict[str, Spikes]
    """The spikes of each group in trial 0."""
    cube: Differences | None
    """How each cube neuron's spike count differs between the classes, in a sample of the trials."""


@dataclass(frozen=True, eq=False)
class Classification(Result):
    """The outcome of `classify`."""

    page_function: ClassVar[str] = "neuro.report.classify.page:classify_page"

    problem: Problem
    evidence: dict[str, Array]
    """Held-out (trials, classes) of each method; "snn" is first."""
    skipped: dict[str, str]
    """The methods that cannot run on these data, and why."""
    null: Array
    """The spiking network's AUC under each permutation of the labels."""
    model: TrialClassifier
    """Fitted on all the trials."""
    activity: Activity
    warnings: list[str]
    contrast: Contrast
    backend_evidence: dict[str, Array] = field(default_factory=dict)
    """As evidence["snn"], with each fold's model moved unchanged to another backend."""

    @cached_property
    def scores(self) -> dict[str, dict[str, Estimate]]:
        """Each metric of each method."""
        return {name: self._score(rows) for name, rows in self.evidence.items()}

    @cached_property
    def backend_scores(self) -> dict[str, dict[str, Estimate]]:
        """Each metric on each of the further backends."""
        return {name: self._score(rows) for name, rows in self.backend_evidence.items()}

    @property
    def best_baseline(self) -> str:
        """The baseline with the highest AUC."""
        rivals = [name for name in self.scores if name not in OWN_METHODS]
        return max(rivals, key=lambda name: self.scores[name]["auc"].mean)

    @property
    def p_value(self) -> float | None:
        """That of the spiking network's AUC; None without permutations."""
        return p_value(self.scores["snn"]["auc"].mean, self.null) if len(self.null) else None

    @property
    def above_chance(self) -> bool:
        """Whether p is 0.05 at most or, without permutations, the AUC's interval is above 0.5."""
        if self.p_value is not None:
            return self.p_value <= 0.05
        return self.scores["snn"]["auc"].interval()[0] > 0.5

    @property
    def confusion(self) -> Array:
        """Held-out trials by true class (rows) and predicted class."""
        return np.asarray(confusion_matrix(self.problem.codes, self._predicted))

    @property
    def by_class(self) -> pd.DataFrame:
        """The share of each class's trials that are found, and of the others that are left."""
        confusion = self.confusion
        trials, found = confusion.sum(axis=1), np.diag(confusion)
        false_alarms = confusion.sum(axis=0) - found
        columns = {"class": self.problem.classes, "trials": trials, "found": found}
        specificity = 1 - false_alarms / (trials.sum() - trials)
        return pd.DataFrame(columns).assign(sensitivity=found / trials, specificity=specificity)

    @property
    def by_group(self) -> pd.DataFrame | None:
        """Each person's or run's held-out trials of each class; None without groups."""
        problem = self.problem
        if problem.groups is None:
            return None
        rows = {
            "group": problem.groups,
            "class": problem.labels,
            "right": self._predicted == problem.codes,
            "own": self.evidence["snn"][np.arange(len(problem.codes)), problem.codes],
        }
        cells = pd.DataFrame(rows).groupby(["group", "class"], as_index=False)
        return cells.agg(
            trials=("right", "size"),
            correct=("right", "sum"),
            accuracy=("right", "mean"),
            probability_of_class=("own", "mean"),
        )

    def agreement(self, backend: str) -> float:
        """The share of held-out predictions that stay the same on `backend`."""
        return float(np.mean(self.backend_evidence[backend].argmax(axis=1) == self._predicted))

    def results(self) -> dict[str, Any]:
        """The content of results.json."""
        test = {"p_value": self.p_value, "null_auc": self.null} if len(self.null) else None
        scores = {name: summarise(estimates) for name, estimates in self.scores.items()}
        if self.model.preset == "spiking":
            scores["spiking"] = scores["snn"]
        trials = self.problem.trials
        return {
            "scores": scores,
            "backend_scores": {
                name: summarise(estimates) | {"prediction_agreement": self.agreement(name)}
                for name, estimates in self.backend_scores.items()
            },
            "chance": chance(len(self.problem.classes)),
            "above_chance": self.above_chance,
            "best_baseline": self.best_baseline,
            "skipped_baselines": self.skipped,
            "permutation": test,
            "confusion": self.confusion,
            "by_class": self.by_class,
            "by_group": self.by_group,
            "differences": self.contrast.table(trials.channels, trials.times),
            "warnings": self.warnings,
            "backend": self.model.summary_["backend"],
            "model": self.model.summary_,
            **self.problem.results(permutations=len(self.null)),
        }

    @property
    def _predicted(self) -> Array:
        return np.asarray(self.evidence["snn"].argmax(axis=1))

    def _score(self, evidence: Array) -> dict[str, Estimate]:
        return score(self.problem.labels, evidence, self.problem.folds, self.problem.groups)

    def _write_files(self, folder: Path) -> None:
        self.model.save(folder / MODEL_FILE)


def classify(
    trials: Any,
    label: str,
    group: str | None = None,
    *,
    n_folds: int = DEFAULT_FOLDS,
    permutations: int = 0,
    n_jobs: int = 1,
    scheduler: str | None = None,
    subject: str | None = None,
    backends: str | Sequence[str] = (),
    **settings: Any,
) -> Classification:
    """Cross-validate a spiking network beside classical baselines, then fit it on all trials.

    Args:
        trials: `mne.Epochs` with metadata, or what `load_trials` returns.
        label: The metadata column of the classes.
        group, subject: Either names a column, such as the person, whose values no fold splits.
        permutations: Shuffles of the labels, for a p-value.
        n_jobs, scheduler: The cores to use, or the address of a Dask scheduler.
        backends: Further backends, such as chips, on which each fold's model is also tested.
        settings: `preset` ("auto", "spiking" or "neucube"), `backend`, `seed` (which also draws
            the folds), and any other setting of that preset's classifier.
    """
    require_count("permutations", permutations, 0)
    problem = Problem.of(trials, label, person_column(subject, group), n_folds, **settings)
    backends = list(dict.fromkeys(map(require_backend, as_names(backends))))
    # The longest tasks go first, so that the short ones fill the gaps.
    tests: list[Task] = [partial(_test_model, fold, backends) for fold in problem.folds]
    if problem.template.preset != "spiking":
        tests += [partial(_test_spiking, fold) for fold in problem.folds]
    baselines = make_baselines(problem.trials.data.shape, problem.trials.sfreq)
    whole = [name for name, baseline in baselines.items() if unfitted_start(baseline)]
    tests += [partial(_test_baseline, name, problem.folds) for name in whole]
    for name in (name for name in baselines if name not in whole):
        tests += [partial(_test_baseline, name, [fold]) for fold in problem.folds]
    with problem.workers(n_jobs, scheduler) as workers:
        tasks = [_fit_on_all, *tests, _contrast]
        (model, activity), *tested, differences = workers.results(tasks, "Cross-validating")
        null = null_aucs(problem, permutations, workers)

    by_method: dict[Any, list[Any]] = {}
    for outcome in tested:
        for method, rows in outcome:
            by_method.setdefault(method, []).append(rows)
    on_backends = {name: problem.held_out(by_method.pop(("snn", name))) for name in backends}
    skipped = {
        name: rows for name, parts in by_method.items() for rows in parts if isinstance(rows, str)
    }
    order = sorted(by_method, key=list(TITLES).index)
    evidence = {name: problem.held_out(by_method[name]) for name in order if name not in skipped}
    concerns = problem.warnings(model)
    return Classification(
        problem, evidence, skipped, null, model, activity, concerns, differences, on_backends
    )


def _test_model(fold: Fold, backends: Sequence[str], problem: Problem) -> _Tested:
    model, unseen = problem.model(), problem.trials.data[fold.test]
    tested: _Tested = list(model.fit_and_test(*problem.part(fold.train), unseen).items())
    for name in backends:
        moved = copy(model).set_params(backend=choose_backend(model.network_, name))
        tested.append((("snn", name), moved.predict_proba(unseen)))
    return tested


def _test_spiking(fold: Fold, problem: Problem) -> _Tested:
    model = SpikingClassifier(problem.trials.info, backend=problem.template.backend)
    try:
        tested = model.fit_and_test(*problem.part(fold.train), problem.trials.data[fold.test])
    except InputError as error:
        return [("spiking", str(error))]
    return [("spiking", tested["snn"])]


def _test_baseline(name: str, folds: Sequence[Fold], problem: Problem) -> _Tested:
    data, codes = problem.trials.data, problem.codes
    baseline = make_baselines(data.shape, problem.trials.sfreq, seed=problem.seed)[name]
    try:
        if shared := unfitted_start(baseline):
            data, baseline = baseline[:shared].fit_transform(data), baseline[shared:]
        with warnings.catch_warnings():
            # A baseline's number of iterations is a part of its definition.
            warnings.simplefilter("ignore", ConvergenceWarning)
            return [
                (name, class_evidence(clone(baseline).fit(data[train], codes[train]), data[test]))
                for train, test in folds
            ]
    except (ValueError, np.linalg.LinAlgError) as error:
        return [(name, str(error))]


def _contrast(problem: Problem) -> Contrast:
    trials = problem.trials
    return contrast(trials.data, trials.sfreq, problem.codes, problem.groups, problem.seed)


def _fit_on_all(problem: Problem) -> tuple[TrialClassifier, Activity]:
    model = problem.final_model()
    first_trial = dict(model.run(problem.trials.data[:1]).trains)
    has_cube = model.cube_positions() is not None
    return model, Activity(first_trial, cube_differences(model, problem) if has_cube else None)


def cube_differences(model: TrialClassifier, problem: Problem) -> Differences:
    """Which neurons fire differently for the classes. A cube never sees a label, so its own
    training trials may be used."""
    codes, each = problem.codes, max(2, _MOST_SAMPLED_TRIALS // len(problem.classes))
    sample = np.concatenate(
        [evenly_chosen(np.flatnonzero(codes == code), each) for code in np.unique(codes)]
    )
    data, _, groups = problem.part(sample)
    runs = (model.run_inputs(inputs, model.backend) for inputs in model.encode_in_batches(data))
    counts = np.concatenate([run.trains["cube"].counts()[..., 0] for run in runs])
    return between_classes(counts.astype(float), codes[sample], groups, problem.seed)

"""Time the search of Crook-Rumsey et al.: 78,125 points x 10 folds, on a simulated cohort.

    python benchmarks/paper_grid.py                   the whole grid on 2 cores
    python benchmarks/paper_grid.py --fraction 0.03   that share of the cube settings, at random

The peer is scikit-learn's cross_val_score of one point, which is what GridSearchCV does for each.
"""

import argparse
import math
import tempfile
import time
from pathlib import Path

import psutil
from sklearn.model_selection import cross_val_score

from neuro import progress
from neuro.brain.cohort import simulate_cohort
from neuro.io import Trials
from neuro.studies.tune import tune
from neuro.studies.tune.space import SPACES, Space, model_settings


def cpu_seconds():
    """Of this process and its workers."""
    own = psutil.Process()
    return sum(sum(process.cpu_times()[:4]) for process in (own, *own.children(recursive=True)))


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--fraction", type=float, default=1.0)
    parser.add_argument("--jobs", type=int, default=2)
    arguments = parser.parse_args()

    epochs = simulate_cohort(32, montage="biosemi128", sfreq=256.0, duration=1.0)
    trials = Trials(
        data=epochs.get_data(), info=epochs.info, times=epochs.times, metadata=epochs.metadata
    )
    assert trials.data.shape == (96, 128, 256)
    space = Space(SPACES["paper"])
    budget = math.ceil(arguments.fraction * space.cube_count)

    started, cpu_before = time.perf_counter(), cpu_seconds()
    with tempfile.TemporaryDirectory() as folder, progress.bars(True):
        result = tune(
            trials,
            "group",
            "subject",
            space=space.values,
            budget=budget,
            nested=False,
            n_folds=10,
            checkpoint=Path(folder) / "checkpoint",
            n_jobs=arguments.jobs,
        )
    wall, cpu = time.perf_counter() - started, cpu_seconds() - cpu_before

    problem, (best, best_score) = result.problem, result.final.best()
    cpu_before = cpu_seconds()
    peer_score = cross_val_score(
        problem.model(model_settings(best)),
        trials.data,
        problem.labels,
        cv=problem.folds,
        scoring="roc_auc_ovr",
    ).mean()
    peer_cpu = (cpu_seconds() - cpu_before) * len(result.points)

    rows = {
        "Points x folds": f"{len(result.points):,} x {len(problem.folds)}",
        "Cubes trained": f"{result.simulated:,}",
        f"Minutes with {arguments.jobs} jobs": f"{wall / 60:.1f}",
        "CPU seconds a cube": f"{cpu / result.simulated:.3f}",
        "Times faster than one point at a time (estimated from one)": f"{peer_cpu / cpu:.0f}",
        "Best AUC; the same point by cross_val_score": f"{best_score:.4f}; {peer_score:.4f}",
        "Share of neurons firing a step there": f"{result.model.summary_['firing_rate']:.1%}",
    }
    if budget < space.cube_count:
        whole = wall * space.cube_count / budget
        rows["Minutes for the whole grid (estimated, start-up included)"] = f"{whole / 60:.1f}"
    print("| Paper's grid | |\n|---|---|")
    for name, value in rows.items():
        print(f"| {name} | {value} |")


if __name__ == "__main__":
    main()

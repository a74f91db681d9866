"""Time and peak memory of a default `neuro classify` on each real set, workers included.

    python benchmarks/classify_runs.py [--sets muse_p300,...] [more flags of neuro classify]

`--against PYTHON` also times the neuro of another environment, such as an earlier release.
With `--permutations 100` it also gives the mean AUC with shuffled labels.
"""

import argparse
import json
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path
from statistics import mean

import psutil
from recordings import DATA

SETS = {
    "uci_erps": ("group", "subject"),
    "uci_match_trials": ("condition", "subject"),
    "muse_p300": ("condition", "run"),
    "mi_fists_feet": ("condition", "run"),
}


def measured(command, folder):
    """Wall seconds, CPU seconds, and the peak of the resident bytes of all its processes."""
    started, peak, cpu = time.perf_counter(), 0, {}
    process = psutil.Popen(command, cwd=folder, stdout=subprocess.DEVNULL)
    while process.poll() is None:
        with suppress(psutil.NoSuchProcess):
            family = [process, *process.children(recursive=True)]
            peak = max(peak, sum(member.memory_info().rss for member in family))
            cpu |= {member.pid: sum(member.cpu_times()[:2]) for member in family}
        time.sleep(0.2)
    if process.returncode:
        sys.exit(f"Failed: {' '.join(map(str, command))}")
    return time.perf_counter() - started, sum(cpu.values()), peak


def classified(python, name, flags):
    """What `measured` gives for a set, and its results."""
    label, group = SETS[name]
    with tempfile.TemporaryDirectory() as out:
        command = [python, "-m", "neuro", "classify", (DATA / f"epochs/{name}-epo.fif").resolve()]
        command += ["--label", label, "--group", group, "--jobs", "2", "--out", "out", *flags]
        return *measured(command, out), json.loads(Path(out, "out/results.json").read_text())


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--sets", default=",".join(SETS))
    parser.add_argument("--against", metavar="PYTHON")
    parser.add_argument("--repeats", type=int, default=1, help="turns of each; the best counts")
    arguments, flags = parser.parse_known_args()
    print(
        "| Set | Seconds | Share of the other's | CPU seconds | Peak GB | AUC | Best baseline "
        f"| AUC, shuffled labels |\n{'|---' * 8}|"
    )
    for name in arguments.sets.split(","):
        sides = [sys.executable, *filter(None, [arguments.against])]
        turns = [[classified(x, name, flags) for x in sides] for _ in range(arguments.repeats)]
        best_runs = (min(runs, key=lambda run: run[0]) for runs in zip(*turns, strict=True))
        (wall, cpu, peak, results), *other = best_runs
        share = "".join(f"{wall / run[0]:.2f}" for run in other)
        scores, best, test = results["scores"], results["best_baseline"], results["permutation"]
        shuffled = f"{mean(test['null_auc']):.3f}" if test else ""
        print(
            f"| {name} | {wall:.1f} | {share} | {cpu:.0f} | {peak / 1e9:.2f} | "
            f"{scores['snn']['auc']:.3f} | {best} {scores[best]['auc']:.3f} | {shuffled} |",
            flush=True,
        )


if __name__ == "__main__":
    main()

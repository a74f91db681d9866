"""How often `connectivity` finds a planted effect, and how often one that is not there.

Run from the repository: python benchmarks/connectivity_truth.py [--cohorts N]
Every cohort and its initial cube have a seed of their own.
"""

import argparse
from itertools import cycle

import numpy as np

from neuro.analysis import compare_networks
from neuro.brain.cohort import Source, simulate_cohort
from neuro.studies.connectivity import connectivity

PEOPLE = {"a": 18, "b": 14}
SITES = {
    "P3": "left parietal",
    "F4": "right frontocentral",
    "Cz": "mid central",
    "O2": "right occipital",
    "T7": "left frontotemporal",
}
WINDOWS = {"200-400 ms": (0.2, 0.4), "400-800 ms": (0.4, 0.8)}


def analyse(effects, seed):
    cohort = simulate_cohort(PEOPLE, effects=effects, seed=seed)
    windows = list(WINDOWS.values())
    return connectivity(
        cohort, label="group", subject="subject", windows=windows, repeats=0, seed=seed
    )


def planted(cohorts):
    found = []
    for seed, site, window in zip(range(cohorts), cycle(SITES), cycle(WINDOWS)):
        effect = Source(site, WINDOWS[window], 10.0, frequency=8.0, group="b")
        top = analyse([effect], seed).findings().head(1)
        found.append([*top["cluster"], *top["window"]] == [SITES[site], window])
    return found


def null(cohorts):
    findings, anovas, edges, strengths = [], [], [], []
    for seed in range(cohorts):
        result = analyse((), 1000 + seed)
        anova = result.tables["anova"]
        findings.append(len(result.findings()) > 0)
        anovas.extend(anova.loc[anova["effect"].str.endswith("group"), "p"] < 0.05)
        early = result.tables["cluster_values"].query("window == '200-400 ms'")
        clusters = list(result.clusters)
        test = compare_networks(
            early[clusters].to_numpy(), early["group"], clusters, permutations=19, seed=seed
        )
        edges.append(test["p_edge"][0] <= 0.05)
        strengths.append(test["p_strength"][0] <= 0.05)
    return {
        "No effect: any corrected finding": findings,
        "No effect: an ANOVA effect with group": anovas,
        "No effect: networks differ in an edge": edges,
        "No effect: networks differ in strength": strengths,
    }


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cohorts", type=int, default=200, help="with no effect; a fifth have one")
    cohorts = parser.parse_args().cohorts
    print("| Simulated cohorts, level 0.05 | Count | Share |\n|---|---|---|")
    rows = {"Planted: the top finding is its cluster and window": planted(max(1, cohorts // 5))}
    for name, hits in (rows | null(cohorts)).items():
        print(f"| {name} | {sum(hits)} of {len(hits)} | {np.mean(hits):.1%} |")


if __name__ == "__main__":
    main()

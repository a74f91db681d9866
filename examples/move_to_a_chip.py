"""Fit a classifier to a simulated cohort, then move it unchanged to two emulated chips."""

import neuro
from neuro.brain.cohort import simulate_cohort

training, unseen = simulate_cohort(12, seed=0), simulate_cohort(6, seed=1)
model = neuro.CubeClassifier(info=training.info)
model.fit(training.get_data(), training.metadata["group"])
expected = model.predict(unseen.get_data())

for chip in ("loihi2", "spinnaker1"):
    run = neuro.simulate(model.network_, inputs=model.encode(unseen.get_data()), backend=chip)
    kept = (model.predict_from_run(run) == expected).mean()
    print(f"{chip} keeps {kept:.0%} of the predictions.", *run.notes, sep="\n  ")

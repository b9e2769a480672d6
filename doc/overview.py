"""Draw the picture in the README, from simulated data."""

from pathlib import Path

import matplotlib.pyplot as plt

from mne_robustcsp import RobustCSP, viz
from mne_robustcsp.simulation import add_artifacts, simulate_motor_imagery

epochs = add_artifacts(simulate_motor_imagery(30, random_state=0), random_state=0)
figure = plt.figure(figsize=(8, 4.8), layout="constrained")
top, bottom = figure.subfigures(2, 1, height_ratios=[1.1, 1])
viz.plot_trial_weights(epochs, axes=top.subplots(), show=False)
top.suptitle("Simulated EEG with a fifth of the trials spoiled")
panels = {"Plain CSP finds artefacts": "sample", "Robust CSP finds the hands": "wmde"}
for panel, (title, name) in zip(bottom.subfigures(1, 2), panels.items(), strict=True):
    csp = RobustCSP(2, covariance_estimator=name).fit(epochs)
    csp.plot_patterns(axes=panel.subplots(1, 2), show=False)
    panel.suptitle(title)
figure.savefig(Path(__file__).parent / "_static" / "overview.png", dpi=100)

"""Draw the picture in the README: the weights and the patterns of its example."""

from pathlib import Path

import matplotlib.pyplot as plt

from mne_robustcsp import RobustCSPClassifier, add_trial_weights, viz
from mne_robustcsp.simulation import add_artifacts, simulate_motor_imagery

epochs = add_artifacts(simulate_motor_imagery(40, random_state=0), random_state=0)
figure = plt.figure(figsize=(8.5, 3.7), layout="constrained")
top, bottom = figure.subfigures(2)
viz.plot_trial_weights(add_trial_weights(epochs), axes=top.subplots(), show=False)
RobustCSPClassifier().fit(epochs).plot_patterns(axes=bottom.subplots(1, 6), show=False)
figure.savefig(Path(__file__).parent / "_static" / "overview.png", dpi=100)

"""Draw the picture in the README: a trial of its example, before and after repair."""

from pathlib import Path

from mne_robustcsp import TrialRepair, viz
from mne_robustcsp.simulation import add_artifacts, simulate_motor_imagery

epochs = simulate_motor_imagery(80, random_state=0)
train = add_artifacts(epochs, fraction=0.8, random_state=0)[:80]
figure = viz.plot_repair(train, TrialRepair().fit_transform(train), 1, show=False)
figure.savefig(Path(__file__).parent / "_static" / "overview.png", dpi=100)

"""
.. _tut-clean-raw:

Clean a continuous recording
============================

Find the bad channels of a real recording, and repair it before any trials are cut. Then
check that its evoked response and its mu rhythm have come through.
"""

# %%
# Look for bad channels first
# ---------------------------
# A channel that is bad all the time looks normal to the repair, so mark it beforehand.
# This person has none.
import matplotlib.pyplot as plt
import mne

from mne_robustcsp import TrialRepair, summarize_channels, viz

mne.set_log_level("warning")

paths = mne.datasets.eegbci.load_data(29, [4, 8, 12], update_path=False)
raw = mne.concatenate_raws([mne.io.read_raw_edf(p, preload=True) for p in paths])
mne.datasets.eegbci.standardize(raw)
raw.filter(0.5, 40)

channels = summarize_channels(raw)
raw.info["bads"] += channels.query("is_bad").index.tolist()
print(channels.nlargest(3, "share"))

# %%
# Repair
# ------
# The result is a new Raw. Each stretch that was changed has the annotation
# ``"repaired"``, which ``clean.plot()`` shows. All other samples are exactly as before.
repair = TrialRepair().fit(raw)
clean, log = repair.transform(raw), repair.get_repair_log(raw)
print(f"{log['duration'].sum():.0f} of {raw.times[-1]:.0f} seconds were repaired.")
print(log.nlargest(5, "removed").round(2))
viz.plot_repair(raw, clean, n_trials=2, show=False)

# %%
# A jump on a few electrodes is taken out. A slow swing of the whole cap is more like
# ordinary EEG, and only a part of it goes.
#
# The evoked response
# -------------------
# The cue is a target on a screen. The response to it keeps its shape and its peak. The
# two averages differ a little, because a few trials had brought artefacts into one.
events, _ = mne.events_from_annotations(raw, {"T1": 1, "T2": 2})
hands = {"left": 1, "right": 2}
epochs = {
    name: mne.Epochs(each, events, hands, -0.2, 4, preload=True)
    for name, each in {"as recorded": raw, "repaired": clean}.items()
}
styles = [{"color": "0.7", "linewidth": 3}, {"color": viz.PALETTE[0], "linewidth": 1}]

figure, axes = plt.subplots(1, 2, figsize=(8, 3), layout="constrained")
for ax, channel in zip(axes, ["POz", "Cz"], strict=True):
    for (name, each), style in zip(epochs.items(), styles, strict=True):
        evoked = each.average(channel).crop(tmax=1.5)
        ax.plot(evoked.times, evoked.get_data(units="uV")[0], label=name, **style)
    ax.set(
        title=channel, xlabel="Time from the cue (s)", ylabel="Mean of 45 trials (µV)"
    )
figure.legend(handles=axes[0].lines, loc="outside upper center", ncols=2, frameon=False)

# %%
# The mu rhythm
# -------------
# Imagining a movement of one hand weakens the rhythm near 11 Hz over the opposite side
# of the head. The wide pale lines are the recording, and the thin ones its repair.
figure, axes = plt.subplots(1, 2, figsize=(8, 3), sharey=True, layout="constrained")
for ax, channel in zip(axes, ["C3", "C4"], strict=True):
    for hand, color in zip(hands, viz.PALETTE, strict=False):
        for name, width, alpha in [("as recorded", 4, 0.3), ("repaired", 1, 1)]:
            spectrum = epochs[name][hand].compute_psd(
                "welch", 5, 30, tmin=0.5, picks=channel, n_fft=160
            )
            power = 1e12 * spectrum.get_data().mean(axis=(0, 1))
            label = f"{hand} hand, {name}"
            ax.plot(spectrum.freqs, power, c=color, lw=width, alpha=alpha, label=label)
    ax.set(title=channel, xlabel="Frequency (Hz)")
axes[0].set_ylabel("Power (µV²/Hz)")
figure.legend(handles=axes[0].lines, loc="outside upper center", ncols=2, frameon=False)
if plt.get_backend().lower() != "agg":
    plt.show()

# %%
# Blinks that come every few seconds count as normal and stay, so an ICA is still the
# tool for those. :ref:`repair` has the other limits.

import mne
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats

from mne_robustcsp import GroupPrior, RobustCSP, RobustCSPClassifier
from mne_robustcsp.classification._evidence import _correlate
from mne_robustcsp.simulation import add_artifacts, simulate_motor_imagery
from tests.planted import peak, plant, shuffled, simulated


def assert_points_at(evidence, site, frequency, start, stop):
    name, found, time = peak(evidence)
    assert name == site
    assert abs(found - frequency) <= 2
    assert start <= time <= stop


@pytest.fixture(scope="module")
def planted():
    return plant(simulated(), "C3", 20, 1, 2)


@pytest.mark.parametrize("kind", ["default", "classic", "prior"])
def test_every_model_points_at_a_planted_source(planted, kind):
    if kind == "prior":
        others = [plant(simulated(seed), "C3", 20, 1, 2) for seed in (1, 2)]
        model = GroupPrior().fit(others).aligned_to(planted)
    else:
        model = RobustCSPClassifier(RobustCSP() if kind == "classic" else None)
        model.fit(planted)
    evidence = model.evidence(planted)
    assert isinstance(evidence, mne.time_frequency.AverageTFRArray)
    assert_points_at(evidence, "C3", 20, 1, 2)
    other = model.evidence(planted, label="left_hand")
    assert_allclose(other.data, -evidence.data, atol=1e-12)
    assert_allclose(model.evidence(shuffled(planted)).data, evidence.data)


@pytest.mark.parametrize(
    ("subject", "source"), [(13, ("C4", 12, 0.5, 1.5)), (41, ("PO3", 24, 1.5, 2.5))]
)
def test_real_eeg_shows_a_planted_source_and_else_nothing(real_eeg, subject, source):
    empty = shuffled(real_eeg.read_epochs(subject, -1, 3))
    planted = plant(empty, *source, size=1.5)
    for epochs in (planted, add_artifacts(planted, 0.6, random_state=0)):
        assert_points_at(RobustCSPClassifier().fit(planted).evidence(epochs), *source)
    nothing, found = (
        RobustCSPClassifier().fit(epochs).evidence(epochs).data
        for epochs in (empty, planted)
    )
    assert np.abs(nothing).max() < found.max() - 0.05


def test_bad_trials_that_sway_the_score_do_not_show(planted):
    model = RobustCSPClassifier(RobustCSP()).fit(planted)
    spoiled, row = planted.copy(), planted.ch_names.index("C4")
    noise = np.random.default_rng(0).standard_normal((12, len(planted.times)))
    spoiled.get_data(copy=False)[::4, row] += 1e-3 * noise
    evidence = model.evidence(spoiled)
    assert_points_at(evidence, "C3", 20, 1, 2)
    assert abs(evidence.data[row].mean()) < 0.25


@pytest.mark.filterwarnings("ignore:.*NaN")
def test_lost_samples_and_a_flat_channel(planted):
    epochs = planted.copy()
    data = epochs.get_data(copy=False)
    data[:, 0] = 0
    model = RobustCSPClassifier().fit(epochs)
    data[::3, :, 40:60] = np.nan
    evidence = model.evidence(epochs)
    assert np.isfinite(evidence.data).all()
    assert not evidence.data[0].any()
    assert np.isnan(data).any()
    assert_points_at(evidence, "C3", 20, 1, 2)


def test_each_of_three_classes_damps_its_own_area():
    sites = {"left_hand": "C4", "right_hand": "C3", "foot": "Cz"}
    epochs = simulate_motor_imagery(30, classes=list(sites), effect=0.6, random_state=0)
    model = RobustCSPClassifier().fit(epochs)
    for code, site in enumerate(sites.values(), 1):
        means = model.evidence(epochs, label=code).data.mean(axis=(1, 2))
        assert epochs.ch_names[means.argmin()] == site
    with pytest.raises(ValueError, match="left_hand"):
        model.evidence(epochs, label="tongue")
    with pytest.raises(ValueError, match="at least 3"):
        model.evidence(epochs[:2])


def test_arrays_count_in_samples(planted):
    X, sfreq = planted.get_data(), planted.info["sfreq"]
    model = RobustCSPClassifier().fit(X, planted.events[:, 2])
    row = str(planted.ch_names.index("C3"))
    name, frequency, time = peak(model.evidence(X))
    assert (name, 200 <= time <= 300) == (row, True)
    assert frequency * sfreq == pytest.approx(20, abs=2)
    assert_points_at(model.evidence(planted), "C3", 20, 1, 2)


def test_joint_plot_marks_the_peak_and_the_map_can_be_saved(planted, tmp_path):
    evidence = RobustCSPClassifier().fit(planted).evidence(planted)
    _, frequency, time = peak(evidence)
    titles = [ax.get_title() for ax in evidence.plot_joint(show=False).axes]
    assert f"{time:.2f} s,\n{frequency:.1f} Hz" in titles
    assert evidence.plot_joint(tmax=0.5, timefreqs=[(0, 10)], show=False).axes
    pytest.importorskip("h5io")
    evidence.save(tmp_path / "evidence-tfr.h5")
    again = mne.time_frequency.read_tfrs(tmp_path / "evidence-tfr.h5")
    assert_allclose(again.data, evidence.data)


@given(st.integers(0, 1000))
def test_correlation_is_spearmans_of_what_is_not_lost(seed):
    rng = np.random.default_rng(seed)
    scores, power = rng.standard_normal(12), rng.standard_normal((12, 1, 2)).round(1)
    power[scores.argmax(), 0, 1] = np.nan
    expected = [
        stats.spearmanr(scores, cell, nan_policy="omit")[0] for cell in power[:, 0].T
    ]
    assert_allclose(_correlate(scores, power, np.ones(12))[0], expected, atol=1e-12)


def test_people_who_were_filtered_alike_can_be_averaged():
    people = [plant(simulated(k), "C3", hz, 1, 2) for k, hz in enumerate([10, 27])]
    people = [each.filter(8, 30, method="iir") for each in people]
    maps = [RobustCSPClassifier().fit(each).evidence(each) for each in people]
    for each in maps:
        assert_allclose(each.freqs, np.arange(8, 31))
    assert_allclose(mne.grand_average(maps).data, (maps[0].data + maps[1].data) / 2)


def test_frequencies_can_be_chosen(planted):
    model = RobustCSPClassifier().fit(planted)
    usual = model.evidence(planted)
    assert_allclose(model.evidence(planted, freqs=usual.freqs).data, usual.data)
    for freqs in np.geomspace(8, 30, 13), [20]:
        evidence = model.evidence(planted, freqs=freqs)
        assert_allclose(evidence.freqs, freqs)
        assert_points_at(evidence, "C3", 20, 1, 2)
    for freqs in [], [20, 10], [0, 10], [10, 1000]:
        with pytest.raises(ValueError, match="freqs must be"):
            model.evidence(planted, freqs=freqs)


def drawn(figure):
    """Return a joint plot's image, and the limits and the lowest value of its maps."""
    (image,) = [ax for ax in figure.axes if ax.get_xlabel() == "Time (s)"]
    maps = [ax for ax in figure.axes if ax.images and ax is not image]
    values = [*image.images, *image.collections][0]
    lowest = min(ax.images[0].get_array().min() for ax in maps)
    return values.get_array(), maps[0].images[0].get_clim(), lowest


def test_the_joint_plot_takes_the_defaults_of_mne(planted):
    evidence = RobustCSPClassifier().fit(planted).evidence(planted)
    usual = drawn(evidence.plot_joint(show=False))
    defaults = {"vlim": (None, None), "baseline": None, "dB": False, "timefreqs": None}
    found = drawn(evidence.plot_joint(show=False, cmap=None, picks=None, **defaults))
    for own, expected in zip(found, usual, strict=True):
        assert_allclose(own, expected)
    limits = drawn(evidence.plot_joint(vlim=(None, 0.3), show=False))[1]
    assert_allclose(limits, (usual[1][0], 0.3))


def as_gradiometers(epochs):
    """Return a pair of planar gradiometers in the place of each electrode."""
    sites = range(11, 11 + len(epochs.ch_names))
    names = [f"MEG {site:03d}{axis}" for site in sites for axis in (2, 3)]
    info = mne.create_info(names, epochs.info["sfreq"], "grad")
    info["dev_head_t"] = mne.transforms.Transform("meg", "head")
    for row, channel in enumerate(info["chs"]):
        channel["loc"][:] = [*epochs.info["chs"][row // 2]["loc"][:3], *np.eye(3).flat]
    data = np.repeat(epochs.get_data(), 2, axis=1)
    data += 0.1 * data.std() * np.random.default_rng(0).standard_normal(data.shape)
    return mne.EpochsArray(1e-7 * data, info, epochs.events, -1, epochs.event_id)


def test_gradiometers_keep_their_sign_or_say_that_they_do_not():
    epochs = as_gradiometers(plant(simulated(n_channels=16), "C3", 20, 1, 2, code=1))
    evidence = RobustCSPClassifier().fit(epochs).evidence(epochs)
    image, _, lowest = drawn(evidence.plot_joint(show=False))
    assert image.min() == pytest.approx(evidence.data.min())
    assert lowest < 0.7 * evidence.data.min() < -0.4
    with pytest.warns(RuntimeWarning, match="signs are lost"):
        GroupPrior().fit(epochs).plot(epochs.info, show=False)

"""A prior's recordings, and the people who meet it, on other caps and codes."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from mne_robustcsp import GroupPrior, RobustCSPClassifier, read_model
from tests.people import group, labels, newcomer, person, prior_of_five, relabelled


def numbered(epochs, shift=0):
    """Keep the positions, under names that mean other places for each shift."""
    names = np.roll([f"E{row}" for row in range(epochs.info["nchan"])], shift).tolist()
    return epochs.rename_channels(dict(zip(epochs.ch_names, names, strict=True)))


def decorated(epochs, shift=0):
    form = ["{}..", "EEG {}-Ref"][shift % 2]
    return epochs.rename_channels(form.format).set_montage(None)


def assert_as_plain(prior, spell=lambda epochs, shift: epochs):
    train, test = newcomer()
    expected = prior_of_five().aligned_to(train).decision_function(test)
    found = prior.aligned_to(spell(train, 5)).decision_function(spell(test, 5))
    assert_allclose(found, expected, atol=1e-6)


@pytest.mark.parametrize("spell", [numbered, decorated])
def test_other_names_change_nothing(spell, tmp_path):
    assert_as_plain(prior_of_five(), spell)
    prior = GroupPrior().fit([spell(each, i) for i, each in enumerate(group())])
    prior.save(tmp_path / "prior.h5")
    assert len(prior.ch_names_) == 8
    assert prior.mirrored_[0, 1]
    assert_as_plain(read_model(tmp_path / "prior.h5"), spell)


def test_few_shared_channels_are_named():
    prior, epochs = GroupPrior().fit(person(0, n_channels=16)), person(1, n_channels=16)
    epochs.rename_channels(lambda name: name if name in ("C3", "C4") else f"x{name}")
    with pytest.warns(RuntimeWarning, match="only 2 of its 16 channels"):
        prior.aligned_to(epochs.set_montage(None))


def test_an_aligned_prior_needs_only_its_picks():
    train, test = (decorated(epochs) for epochs in newcomer())
    model = GroupPrior(picks=["C3", "Cz", "C4"]).fit(group()).aligned_to(train)
    expected = model.decision_function(test)
    assert_allclose(
        model.decision_function(test.pick(["C3..", "Cz..", "C4.."])), expected
    )


def test_labels_instead_of_events():
    y = [labels(each) for each in group()]
    people = [relabelled(each, 0 * labels(each) + 9, {"cue": 9}) for each in group()]
    assert_as_plain(GroupPrior().fit(people, y))
    assert_as_plain(GroupPrior().fit(iter(people), y))
    for recordings, wrong in [(people, y[1:]), (iter(people), y[1:]), (people[1:], y)]:
        with pytest.raises(ValueError, match="one array of labels for each recording"):
            GroupPrior().fit(recordings, wrong)


def test_classes_are_matched_by_their_meaning():
    people = group()
    people[1] = relabelled(
        people[1], 3 - labels(people[1]), {"left": 2, "RightFist": 1}
    )
    assert_as_plain(GroupPrior().fit(people))


def test_equal_codes_do_not_merge_other_tasks():
    other = person(7, classes=("foot", "tongue"))
    with pytest.raises(ValueError, match=r"'foot', 'tongue'.*'left_hand'"):
        GroupPrior().fit([person(0), other])
    with pytest.warns(RuntimeWarning, match="tongue"):
        prior_of_five().aligned_to(other)
    with pytest.warns(RuntimeWarning, match="tongue"):
        RobustCSPClassifier(prior=prior_of_five()).fit(other)


def test_unnamed_codes_that_only_overlap_are_named():
    first, second = person(0), person(1)
    people = [
        relabelled(first, labels(first), {"1": 1, "2": 2}),
        relabelled(second, labels(second) + 1, {"2": 2, "3": 3}),
    ]
    with pytest.warns(RuntimeWarning, match="Only equal codes"):
        GroupPrior().fit(people)

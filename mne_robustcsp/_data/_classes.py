"""Which classes of two recordings are the same: by condition name, or else by label."""

import re
from typing import Any

import numpy as np

from .._warnings import warn

_SYNONYMS = {"fist": "hand", "fists": "hand", "hands": "hand", "feet": "foot"}


def unite_classes(
    classes: list[tuple[list[Any], list[str]]],
) -> tuple[list[Any], list[str], list[np.ndarray]]:
    """Return the labels and names of all classes, and where each recording's are.

    ``classes`` holds the labels and the condition names of each recording.
    """
    labels: list[Any] = []
    names: list[str] = []
    places = []
    met: dict[str, int] = {}  # every name so far, also those matched by their label
    for index, (own_labels, own_names) in enumerate(classes):
        found = np.array([*met.values(), -1])[_find_names(own_names, list(met))]
        are_shared = _are_shared(own_labels, labels)
        both = (
            f"Recording {index} has the conditions {own_names} with the codes "
            f"{own_labels}, but the earlier ones have {names} with {labels}."
        )
        if found.max() < 0 and are_shared:
            by_label = _find(own_labels, labels)
            found = found if _contradict(own_names, names, by_label) else by_label
        if index and found.max() < 0:
            raise ValueError(f"{both} Give the same classes the same names, or pass y.")
        if not are_shared and all(map(str.isdigit, own_names)) and found.min() < 0:
            warn(
                f"{both} Only equal codes were taken for the same class. If that is "
                "wrong, name the conditions in event_id, or pass y."
            )
        for new in np.flatnonzero(found < 0):
            found[new], label = len(labels), own_labels[new]
            if label in labels:  # the code means another class elsewhere
                label = max(labels + own_labels) + 1
            labels.append(label)
            names.append(own_names[new])
        places.append(found)
        met |= zip(own_names, found.tolist(), strict=True)
    order = np.argsort(labels)
    ranks = np.argsort(order)
    return (
        [labels[index] for index in order],
        [names[index] for index in order],
        [ranks[found] for found in places],
    )


def match_classes(
    labels: list[Any], names: list[str], known_labels: list[Any], known_names: list[str]
) -> np.ndarray:
    """Return where a person's classes are among a prior's; -1 for one it lacks."""
    by_name = _find_names(names, known_names)
    by_label = _find(labels, known_labels)
    are_labels_shared = _are_shared(labels, known_labels)
    are_names_labels = names == [str(label) for label in labels]
    are_mere_codes = are_names_labels and not isinstance(labels[0], str)
    if (by_name >= 0).sum() >= 2 and (are_labels_shared or not are_mere_codes):
        return by_name
    is_contradicted = ((by_name >= 0) & (by_name != by_label)).any()
    if are_labels_shared and (are_names_labels or not is_contradicted):
        warn_if_other_events(
            dict(zip(known_labels, known_names, strict=True)),
            dict(zip(labels, names, strict=True)),
        )
        return by_label
    if labels == list(range(len(known_labels))) and are_names_labels:
        order = np.argsort(known_names)  # as scikit-learn's LabelEncoder counts them
        warn(
            f"The labels {labels} are not among the prior's {known_labels}, so they "
            f"were taken for {[known_names[index] for index in order]}, in that order. "
            "Pass the prior's labels or condition names if that is wrong."
        )
        return order
    raise ValueError(
        f"The trials have the classes {names} with the labels {labels}, but the prior "
        f"has {known_names} with {known_labels}. At least two must agree in name, or "
        "else in label, where no name says otherwise."
    )


def warn_if_other_events(
    known: dict[Any, str], later: dict[Any, str], whose: str = "model"
) -> np.ndarray:
    """Warn if a model's answers would mean something else in later Epochs.

    Both hold condition names by code. Return where the later names are among the known.
    """
    codes, names = list(known), list(known.values())
    by_name = _find_names(list(later.values()), names)
    by_code = _find(list(later), codes)
    # A model of text labels answers with the names themselves.
    if not codes or isinstance(codes[0], str):
        return by_name
    # Codes that the model does not have at all are obvious from its first answer.
    can_mislead = (by_code >= 0) | (whose != "model")
    is_recoded = ((by_name >= 0) & (by_name != by_code) & can_mislead).any()
    if is_recoded or _contradict(list(later.values()), names, by_code):
        warn(
            f"The classifier will answer with the {whose}'s codes {known}, but these "
            f"Epochs have {later}. If the conditions are the same, give them the same "
            "names and codes before you compare the two."
        )
    return by_name


def check_same_events(earlier: dict[int, str], later: dict[int, str]) -> None:
    """Refuse a condition whose event code has changed, as it can between files."""
    codes = {name: code for code, name in earlier.items()}
    for code, name in later.items():
        if codes.get(name, code) != code:
            raise ValueError(
                f"The condition {name!r} has the event code {codes[name]} in earlier "
                f"Epochs and {code} in these. Use the same codes throughout, or pass y."
            )


def _meaning(name: str) -> set[str]:
    """Return the words that tell the task. A mere marker, such as "T1", has none."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).casefold()
    words = {_SYNONYMS.get(word, word) for word in re.findall(r"[^\W\d_]{3,}", spaced)}
    return set() if re.search(r"\d", name) else words


def _agree(first: str, second: str) -> bool:
    """Tell whether one name has all the words of the other, like "left_fist"."""
    own, other = _meaning(first), _meaning(second)
    return bool(own and other) and (own <= other or other <= own)


def _contradict(names: list[str], known: list[str], places: np.ndarray) -> bool:
    return any(
        _meaning(name) and _meaning(known[place]) and not _agree(name, known[place])
        for name, place in zip(names, places, strict=True)
        if place >= 0
    )


def _find_names(names: list[str], known: list[str]) -> np.ndarray:
    """Find names as spelled, in any case, or by a meaning that only one has."""
    found = _find(names, known)
    if (found >= 0).all():
        return found
    folded = _find([n.casefold() for n in names], [n.casefold() for n in known])
    found = np.where((found >= 0) | np.isin(folded, found), found, folded)
    agree = np.array([[_agree(name, other) for other in known] for name in names], bool)
    agree[found >= 0] = agree[:, found[found >= 0]] = False
    agree &= (agree.sum(axis=0) == 1) & (agree.sum(axis=1, keepdims=True) == 1)
    rows, places = np.nonzero(agree)
    found[rows] = places
    return found


def _are_shared(labels: list[Any], known: list[Any]) -> bool:
    """Codes that merely overlap, such as 0 to 2 and 1 to 3, are other classes."""
    return sum(label in known for label in labels) == min(len(labels), len(known))


def _find(wanted: list[Any], present: list[Any]) -> np.ndarray:
    return np.array([present.index(x) if x in present else -1 for x in wanted], int)

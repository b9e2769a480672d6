"""Match classes by condition name or else by label, bands, and channels by name."""

import re
from typing import Any

import numpy as np

from .._warnings import warn
from ._regression import Mirror

_LATERAL = re.compile(r"([a-z]+)(\d+)(h?)")  # of the 10-05 system: odd is left
_OTHER_BAND = 1.4  # a ratio of edges; the width of a quarter of the motor band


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
        if found.max() < 0 and _are_shared(own_labels, labels):
            found = _find(own_labels, labels)
        if index and found.max() < 0:
            raise ValueError(
                f"Recording {index} has the conditions {own_names} with the codes "
                f"{own_labels}, but the earlier ones have {names} with {labels}. Give "
                "the same classes the same names."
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
    if (by_name >= 0).sum() >= 2 and (are_labels_shared or not are_names_labels):
        return by_name
    if (by_name >= 0).sum() >= 2 and isinstance(labels[0], str):
        return by_name
    is_contradicted = ((by_name >= 0) & (by_name != by_label)).any()
    if are_labels_shared and (are_names_labels or not is_contradicted):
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
    event_id: dict[str, int], labels: list[Any], names: list[str]
) -> None:
    """Warn if a prior's answers would mean something else in a person's Epochs."""
    places = {
        name: found[0]
        for name in event_id
        if len(found := _names_within(name, names)) == 1
    }
    known = dict(zip(names, labels, strict=True))
    if any(event_id[name] != labels[place] for name, place in places.items()):
        warn(
            f"The classifier will answer with the prior's codes {known}, but these "
            f"Epochs have {event_id}. Recode them before you compare the two."
        )
    elif len(places) == len(event_id) > 1 and len(places) < len(labels):
        warn(
            f"The prior has the classes {names}, but these Epochs only {list(event_id)}"
            ". It will predict the others too, and the alignment assumes that they "
            "are present. Fit the prior on the same classes."
        )


def _names_within(name: str, names: list[str]) -> list[int]:
    """Find the names that have all of its words, as "left_fist" has those of "left"."""
    own, *others = (set(re.split(r"[\W_]+", n.casefold())) for n in [name, *names])
    return [index for index, words in enumerate(others) if own <= words]


def common_edges(all_edges: list[np.ndarray]) -> np.ndarray:
    """Return the median edges. Bands correspond by their order, so they must agree."""
    first = all_edges[0]
    for index, edges in enumerate(all_edges):
        if len(edges) != len(first) or (
            np.abs(np.log(edges[1:] / first[1:])).max() > np.log(_OTHER_BAND)
        ):
            raise ValueError(
                f"Recording {index} holds {edges[0]:.3g}-{edges[-1]:.3g} Hz, but the "
                f"first holds {first[0]:.3g}-{first[-1]:.3g} Hz. Filter them alike, or "
                "choose one band for all with band=(low, high)."
            )
    return np.median(all_edges, axis=0)


def mirror_of(channels: tuple[str, ...], n_bands: int) -> Mirror:
    """Pair the channels, named in lower case, with those across the midline."""
    rows = _find([_opposite(name) for name in channels], list(channels))
    twins = rows.clip(0) + len(channels) * np.arange(n_bands)[:, None]
    return Mirror(twins.ravel(), np.tile(rows >= 0, n_bands))


def _opposite(name: str) -> str | None:
    if name.endswith("z"):
        return name
    if not (parts := _LATERAL.fullmatch(name)):
        return None
    number = int(parts[2])
    return f"{parts[1]}{number + 1 if number % 2 else number - 1}{parts[3]}"


def _are_shared(labels: list[Any], known: list[Any]) -> bool:
    """Codes that merely overlap, such as 0 to 2 and 1 to 3, are other classes."""
    return sum(label in known for label in labels) == min(len(labels), len(known))


def _find_names(names: list[str], known: list[str]) -> np.ndarray:
    """Find names as they are spelled, or else in any case."""
    exact = _find(names, known)
    folded = _find([n.casefold() for n in names], [n.casefold() for n in known])
    return np.where((exact >= 0) | np.isin(folded, exact), exact, folded)


def _find(wanted: list[Any], present: list[Any]) -> np.ndarray:
    return np.array([present.index(item) if item in present else -1 for item in wanted])

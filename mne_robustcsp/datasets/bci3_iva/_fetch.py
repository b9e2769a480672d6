"""Find or fetch a file, and let it into the cache only once it has been read."""

import logging
from collections.abc import Callable
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TypeVar

import mne

from ..._checks import check_option
from ..._docs import fill_doc
from ._download import check_base_url, download, remedy
from ._files import DataFile, Folder, extract, locate
from ._matlab import read_labels, read_recording

_Content = TypeVar("_Content")
_TERMS = (
    "Data set IVa comes under the terms of BCI Competition III: see "
    "https://www.bbci.de/competition/iii/. Publications that use it must cite "
    "Dornhege, Blankertz, Curio and Müller (2004), Boosting bit rates in noninvasive "
    "EEG single-trial classifications by feature combination and multiclass "
    "paradigms, IEEE Transactions on Biomedical Engineering 51(6), 993-1002."
)


@mne.verbose
@fill_doc
def data_path(
    subject: str | int,
    path: Folder = None,
    *,
    sfreq: float = 100,
    accept: bool = False,
    force_update: bool = False,
    base_url: str | None = None,
    verbose: bool | str | int | None = None,
) -> list[Path]:
    """Return a subject's two files, downloading those that are missing.

    Files already on disk, zipped or not, need neither the network nor ``accept``.
    Both files are read and checked. MNE's configuration is never changed.

    Parameters
    ----------
    %(iva_subject)s
    %(iva_download)s
    force_update : bool
        Whether to download the files even if they are present. An old file stays
        until its successor has passed the checks.

    Returns
    -------
    paths : list of pathlib.Path
        The MATLAB file of the signals, and that of the test labels.

    Raises
    ------
    FileNotFoundError
        If a download is needed and ``accept`` is false.
    OSError
        If a download fails or is not the expected file.
    ValueError
        If a file on disk is damaged or is not the expected file.
    """
    signals, labels = locate(subject, path, sfreq)
    get = partial(fetch, accept=accept, force_update=force_update, base_url=base_url)
    signal_path, recording = get(signals, partial(read_recording, sfreq=sfreq))
    label_path, _ = get(labels, partial(read_labels, recording=recording))
    return [signal_path, label_path]


def fetch(
    file: DataFile,
    read: Callable[[Path], _Content],
    *,
    accept: bool,
    base_url: str | None,
    force_update: bool = False,
) -> tuple[Path, _Content]:
    """Return the path of a file and what ``read`` makes of it."""
    check_option("accept", accept, (True, False))
    check_option("force_update", force_update, (True, False))
    url = check_base_url(base_url) + file.address
    if file.found and not force_update:
        return _from_disk(file.found, file.cached, read)
    by_hand = f"download {url} yourself and put it in {file.cached.parent}"
    if not accept:
        raise FileNotFoundError(
            f"{file.cached.name} has to be downloaded. {_TERMS} Pass accept=True to "
            f"agree, or {by_hand}"
        )
    # Logged as a warning, because whoever downloads the data must see the terms.
    logging.getLogger("mne").warning("Downloading %s\n%s", url, _TERMS)
    try:
        with _staging(file.cached) as folder:
            reply = Path(folder, Path(file.address).name)
            download(url, reply)
            return file.cached, _admit(reply, file.cached, read)
    except (OSError, ValueError) as error:
        raise OSError(
            f"Could not fetch {file.cached.name}: {error}. {remedy(error, url)}, "
            f"or {by_hand}"
        ) from error


def _from_disk(
    found: Path, cached: Path, read: Callable[[Path], _Content]
) -> tuple[Path, _Content]:
    try:
        if found.suffix == ".zip":
            return cached, _admit(found, cached, read)
        return found, read(found)
    except ValueError as error:
        # It may be the user's only copy, so it is not replaced unasked.
        raise ValueError(
            f"Cannot use {found}: {error}. Replace or delete the file, or call "
            "data_path with force_update=True and accept=True."
        ) from error


def _admit(source: Path, cached: Path, read: Callable[[Path], _Content]) -> _Content:
    """Unpack and read a file, then move it into the cache in one atomic step."""
    with _staging(cached) as folder:
        if source.suffix == ".zip":
            archive, source = source, Path(folder, cached.name)
            extract(archive, cached, source)
        content = read(source)
        source.replace(cached)
    return content


def _staging(cached: Path) -> TemporaryDirectory[str]:
    """Make a folder of this call's own, on the file system of the cache."""
    try:
        cached.parent.mkdir(parents=True, exist_ok=True)
        return TemporaryDirectory(prefix=".partial-", dir=cached.parent)
    except OSError as error:
        raise OSError(
            f"Cannot write to {cached.parent} ({error.strerror}). Pass a path that "
            "you can write to, or supply the unzipped files"
        ) from error

"""Where a subject's files are: on the server, on disk, or inside a zip archive."""

import os
import shutil
import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from numbers import Integral
from pathlib import Path, PurePosixPath
from zipfile import BadZipFile, ZipFile

import mne

from ..._checks import check_option
from ..._docs import fill_doc
from ._matlab import read_sfreq

#: The names of subjects 1 to 5.
SUBJECTS = ("aa", "al", "av", "aw", "ay")

Folder = str | os.PathLike[str] | None
_RATES = (100, 1000)
_SUBFOLDER = "MNE-bci3-iva-data"
# RuntimeError stands for an encrypted member or an unknown compression.
_DAMAGE = (BadZipFile, zlib.error, EOFError, RuntimeError)


@dataclass(frozen=True)
class DataFile:
    """One MATLAB file of the data set."""

    address: str  # on the server, after the host
    cached: Path  # where a download is kept
    found: Path | None  # the file, or its archive, if either is on disk


def locate(subject: str | int, path: Folder, sfreq: float) -> tuple[DataFile, DataFile]:
    """Look for a subject's signal file and label file."""
    subject = _subject_name(subject)
    check_option("sfreq", sfreq, _RATES)
    root = _root(path)
    folders = [root / _SUBFOLDER, root]
    return _signals(subject, folders, int(sfreq)), _labels(subject, folders)


@fill_doc
def is_present(subject: str | int, path: Folder = None, *, sfreq: float = 100) -> bool:
    """Tell whether a subject's signals and test labels are both on disk.

    This uses no network, writes nothing, and does not check the files for damage.

    Parameters
    ----------
    %(iva_subject)s

    Returns
    -------
    present : bool
        True if reading the subject needs no download.
    """
    try:
        return all(file.found for file in locate(subject, path, sfreq))
    except OSError:  # such as a folder that may not be read
        return False


def _subject_name(subject: str | int) -> str:
    if isinstance(subject, str) and subject in SUBJECTS:
        return subject
    is_number = isinstance(subject, Integral) and not isinstance(subject, bool)
    if is_number and 1 <= int(subject) <= len(SUBJECTS):
        return SUBJECTS[int(subject) - 1]
    raise ValueError(
        f"subject={subject!r} is not valid. Pass one of {', '.join(SUBJECTS)}, or a "
        f"number from 1 to {len(SUBJECTS)}."
    )


def _root(path: Folder) -> Path:
    if path is None:
        path = (
            mne.get_config("MNE_DATASETS_BCI3_IVA_PATH")
            or mne.get_config("MNE_DATA")
            # Where mne.datasets.default_path points, which would create the folder.
            or Path(os.environ.get("_MNE_FAKE_HOME_DIR", "~"), "mne_data")
        )
    if not isinstance(path, str | os.PathLike):
        raise TypeError(f"path must be a folder or None, got {path!r}.")
    root = Path(path).expanduser().absolute()
    if root.is_file():
        raise NotADirectoryError(f"{root} is a file. Pass the folder that holds it.")
    return root


def _signals(subject: str, folders: list[Path], sfreq: int) -> DataFile:
    stem, rate = f"data_set_IVa_{subject}", f"{sfreq}Hz"
    name, archive = f"{stem}.mat", f"{stem}_mat.zip"

    def copies() -> Iterator[Path]:
        # Unpacked files come first, so that an archive is unpacked only once.
        for fname in (name, archive):
            for folder in folders:
                # Archive tools tend to add a folder named after the archive.
                for place in (folder / rate, folder / f"{stem}_mat" / rate, folder):
                    copy = place / fname
                    if copy.is_file() and not (
                        place == folder and _is_other_version(copy, name, sfreq)
                    ):
                        yield copy

    return DataFile(
        f"/competition/download/competition_iii/berlin/{rate}/{archive}",
        folders[0] / rate / name,
        next(copies(), None),
    )


def _is_other_version(copy: Path, name: str, sfreq: int) -> bool:
    """Tell the 100 Hz and 1000 Hz versions apart, whose files have the same names."""
    others = [rate for rate in _RATES if rate != sfreq]
    try:
        if copy.suffix != ".zip":
            return read_sfreq(copy) in others
        inside = set(members_named(copy, name).values())
    except ValueError:
        return False  # Reading it will report the damage.
    return inside == {f"{rate}Hz" for rate in others}


def _labels(subject: str, folders: list[Path]) -> DataFile:
    name = f"true_labels_{subject}.mat"
    places = ["", *(f"{rate}Hz" for rate in _RATES)]
    copies = (folder / place / name for folder in folders for place in places)
    return DataFile(
        f"/competition/iii/results/berlin_IVa/{name}",
        folders[0] / name,
        next((copy for copy in copies if copy.is_file()), None),
    )


def members_named(archive: Path, name: str) -> dict[str, str]:
    """Map each member with this file name to the name of the folder around it."""
    try:
        with ZipFile(archive) as file:
            members = file.namelist()
    except _DAMAGE as error:
        raise ValueError(f"it is not a whole zip archive ({error})") from error
    paths = {member: PurePosixPath(member.replace("\\", "/")) for member in members}
    return {key: path.parent.name for key, path in paths.items() if path.name == name}


def extract(archive: Path, expected: Path, target: Path) -> None:
    """Copy the member with the name of ``expected`` to ``target``.

    Among several, one in a folder named like that of ``expected`` wins. Paths
    within the archive never decide where anything is written.
    """
    members = members_named(archive, expected.name)
    if not members:
        raise ValueError(f"the archive does not hold {expected.name}")
    member = max(members, key=lambda key: members[key] == expected.parent.name)
    try:
        with (
            ZipFile(archive) as file,
            file.open(member) as source,
            target.open("wb") as copy,
        ):
            shutil.copyfileobj(source, copy)
    except _DAMAGE as error:
        raise ValueError(f"it is not a whole zip archive ({error})") from error

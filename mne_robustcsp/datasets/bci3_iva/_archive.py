"""Take one file out of a zip archive."""

import shutil
import zlib
from pathlib import Path, PurePosixPath
from zipfile import BadZipFile, ZipFile

# RuntimeError stands for an encrypted member or an unknown compression.
_DAMAGE = (BadZipFile, zlib.error, EOFError, RuntimeError)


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

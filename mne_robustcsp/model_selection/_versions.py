"""Tell installed code, which a version identifies, from code that a user may edit."""

import hashlib
import importlib.util
import site
import sys
import sysconfig
from functools import cache
from importlib import metadata
from pathlib import Path

_PACKAGE = Path(__file__).parents[1]
_CORE = (_PACKAGE.name, "mne", "numpy", "scipy", "sklearn")
_DISTRIBUTIONS = {"sklearn": "scikit-learn"}


def core_versions() -> list[str | None]:
    """Return the versions that any score depends on, whatever the estimator."""
    return [sys.version, *map(library_version, _CORE)]


def library_version(module: str | None) -> str | None:
    """Return a mark of an installed module's version, or None for any other."""
    package = (module or "").partition(".")[0]
    if package == _PACKAGE.name:
        return _own_source()
    try:
        spec = importlib.util.find_spec(package)
    except (ImportError, ValueError):  # made at run time, as __main__ is
        return None
    if spec is None or spec.origin is None or package == "__main__":
        return None
    return _version_at(package, spec.origin)


@cache
def _version_at(package: str, origin: str) -> str | None:
    folders = Path(origin).resolve().parents
    sites = [*site.getsitepackages(), site.getusersitepackages()]
    if any(Path(folder).resolve() in folders for folder in sites):
        return _installed_version(package)
    in_python = Path(sysconfig.get_path("stdlib")).resolve() in folders
    in_python |= Path(sys.base_exec_prefix, "DLLs").resolve() in folders  # Windows
    return "python" if in_python or origin in ("built-in", "frozen") else None


def _installed_version(package: str) -> str | None:
    """Digest the list of files too: pip can install other code as the same version."""
    try:
        found = [metadata.distribution(_DISTRIBUTIONS.get(package, package))]
    except metadata.PackageNotFoundError:
        names = metadata.packages_distributions().get(package, [])  # slow
        found = [metadata.distribution(name) for name in sorted(names)]
    records = "".join(f"{d.version} {d.read_text('RECORD')}" for d in found)
    return hashlib.sha256(records.encode()).hexdigest() if found else None


@cache
def _own_source() -> str:
    """Digest this package's source, which can change under one version number."""
    digest = hashlib.sha256()
    for path in sorted(_PACKAGE.rglob("*.py")):
        digest.update(path.read_bytes())
    return digest.hexdigest()

"""The container: permissions, names, locks and declared sizes."""

import errno
import os
import stat
import subprocess
import sys
import tracemalloc

import h5py
import numpy as np
import pytest
from numpy.testing import assert_array_equal

from mne_robustcsp import RobustCSP, read_model
from mne_robustcsp._io import _file

posix_only = pytest.mark.skipif(os.name != "posix", reason="needs POSIX permissions")
MANY = 50_000_000


@pytest.fixture
def model(epochs):
    return RobustCSP(2).fit(epochs)


@pytest.fixture
def path(model, tmp_path):
    model.save(tmp_path / "model.h5")
    return tmp_path / "model.h5"


def mode_of(path):
    return stat.S_IMODE(os.stat(path).st_mode)


@posix_only
@pytest.mark.parametrize("mode", [0o600, 0o664, 0o444])
def test_overwriting_keeps_the_mode(model, path, mode, monkeypatch):
    while_written = []
    monkeypatch.setattr(os, "fsync", lambda file: while_written.append(mode_of(file)))
    path.chmod(mode)
    model.save(path, overwrite=True)
    assert (mode_of(path), while_written) == (mode, [0o600])


@posix_only
def test_a_new_file_has_the_usual_mode(path):
    path.with_name("other").touch()
    assert mode_of(path) == mode_of(path.with_name("other"))


@posix_only
def test_overwriting_follows_a_link(path):
    link = path.with_name("latest.h5")
    link.symlink_to(path)
    RobustCSP(5).save(link, overwrite=True)
    assert link.is_symlink()
    assert read_model(path).n_components == 5


@posix_only
@pytest.mark.parametrize("stem", ["m" * 252, "é" * 126])
def test_the_longest_legal_name(model, tmp_path, stem):
    path = tmp_path / f"{stem}.h5"
    model.save(path)
    model.save(path, overwrite=True)
    assert_array_equal(read_model(path).filters_, model.filters_)
    assert list(tmp_path.iterdir()) == [path]


def test_a_locked_file_is_not_called_damaged(model, path, monkeypatch):
    if "HDF5_USE_FILE_LOCKING" in os.environ:
        pytest.skip("HDF5's locks are overridden")
    code = "import h5py, sys\nwith h5py.File(sys.argv[1], 'a'): input('open\\n')"
    with subprocess.Popen(
        [sys.executable, "-c", code, path],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
    ) as writer:
        writer.stdout.readline()
        try:
            with pytest.raises(OSError, match=r"model\.h5.*Close the program"):
                read_model(path)
        finally:
            writer.communicate(b"\n")
    assert_array_equal(read_model(path).filters_, model.filters_)


@pytest.mark.parametrize("fault", [OSError(errno.EIO, "read failed"), MemoryError()])
def test_a_fault_of_the_machine_is_not_called_damage(path, monkeypatch, fault):
    def fail(*_):
        raise fault

    monkeypatch.setattr(h5py.Dataset, "__getitem__", fail)
    with pytest.raises(type(fault)):
        read_model(path)


def _virtual(file, name):
    file.create_virtual_dataset(name, h5py.VirtualLayout((MANY,), "u1"))


def _partly_written(file, name):
    dataset = file.create_dataset(name, (MANY,), "u1", compression="gzip")
    dataset[: 10**5] = np.random.default_rng(0).integers(256, size=10**5)


OVERSIZED = {
    "unwritten": lambda file, name: file.create_dataset(name, (MANY,), "u1"),
    "chunked": lambda file, name: file.create_dataset(name, (MANY,), "u1", chunks=True),
    "partly written": _partly_written,
    "virtual": _virtual,
    "packed zeros": lambda file, name: file.create_dataset(
        name, data=np.zeros(MANY, "u1"), compression="gzip"
    ),
    "wide items": lambda file, name: file.create_dataset(name, (1,), f"S{MANY}"),
}


@pytest.mark.parametrize("name", ["tree", "arrays/0"])
@pytest.mark.parametrize("kind", OVERSIZED)
def test_a_declared_size_is_not_allocated(path, kind, name):
    with h5py.File(path, "r+") as file:
        del file[name]
        OVERSIZED[kind](file, name)
    tracemalloc.start()
    try:
        with pytest.raises(ValueError, match=r"model\.h5 is damaged"):
            read_model(path)
        _, peak = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    assert peak < MANY / 3


def test_a_repacked_file_opens_and_pieces_change_no_checksum(model, path, monkeypatch):
    with h5py.File(path, "r+") as file:
        for name, dataset in list(file["arrays"].items()):
            if dataset.ndim and dataset.size:
                values = dataset[()]
                del file["arrays"][name]
                file["arrays"].create_dataset(name, data=values, compression="gzip")
    monkeypatch.setattr(_file, "_PIECE", 50)
    assert_array_equal(read_model(path).filters_, model.filters_)


_SAVE_WITHOUT_ROOM = """
import resource, signal, sys
from mne_robustcsp import read_model

model, room = read_model(sys.argv[1]), int(sys.argv[2])
signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
resource.setrlimit(resource.RLIMIT_FSIZE, (room, room))
try:
    model.save(sys.argv[1], overwrite=True)
except OSError as error:
    print(error.filename)
"""


@posix_only
@pytest.mark.parametrize("share", [0, 0.5])
def test_a_full_disk_gives_an_error_and_keeps_the_old_file(path, share):
    before = path.read_bytes()
    room = str(int(share * len(before)))
    command = [sys.executable, "-Bc", _SAVE_WITHOUT_ROOM, path, room]
    run = subprocess.run(command, capture_output=True, text=True, check=True)
    assert run.stdout.strip() == str(path.resolve())
    assert path.read_bytes() == before
    assert list(path.parent.iterdir()) == [path]

"""The file from which an interrupted comparison resumes: JSON, one record a line."""

import json
from pathlib import Path
from typing import Any

import sklearn

from ._fingerprint import core_versions, fingerprint
from ._scoring import input_for
from ._subject import Subject

Rows = list[dict[str, Any]]

_HEADER = b'{"format": "mne_robustcsp.compare", "version": 1}\n'


def result_key(estimator: Any, subject: Subject, others: list[str | None]) -> str:
    """Return a digest of all that a result depends on, or "" if there is none.

    ``others`` are digests of the other subjects that the estimator learns from.
    """
    # An estimator may read anything that it is given, and nothing else.
    data = [
        [input_for(estimator, each), each.labels, each.groups, each.time_order()]
        for each in subject.recordings
    ]
    digests = [fingerprint([data, subject.folds]), *others]
    parts = [digests, estimator, core_versions(), sklearn.get_config()]
    return (fingerprint(parts) or "") if all(digests) else ""


def open_checkpoint(path: Path) -> dict[str, Rows]:
    """Make the file ready for appending, and return its complete records by key."""
    content = path.read_bytes() if path.exists() else b""
    if _HEADER.startswith(content):  # new, or cut short within the header
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(_HEADER)
        return {}
    header, *lines = content.splitlines()
    if header != _HEADER.strip():
        raise ValueError(
            f"{path} exists and was not written by compare. Choose another "
            "checkpoint file."
        )
    if not content.endswith(b"\n"):
        with path.open("ab") as file:
            file.write(b"\n")
    records = {}
    for line in lines:
        try:
            record = json.loads(line)
            records[record["key"]] = record["rows"]
        except (ValueError, KeyError, TypeError):
            continue  # cut short; its work is done again
    return records


def append_record(path: Path, key: str, subject: Any, name: str, rows: Rows) -> None:
    """Add the folds of one estimator on one subject. The names are for readers."""
    record = {"subject": str(subject), "estimator": name, "key": key, "rows": rows}
    with path.open("ab") as file:
        file.write(json.dumps(record).encode() + b"\n")

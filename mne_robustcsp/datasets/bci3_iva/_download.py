"""Download one address, with a progress bar, a time-out and retries."""

import time
from pathlib import Path
from urllib.parse import urlsplit

import pooch

DEFAULT_BASE_URL = "https://www.bbci.de"
TIMEOUT = 30.0  # seconds of silence from the server
PAUSES = (1.0, 3.0)  # seconds before each retry


def check_base_url(base_url: str | None) -> str:
    """Return the start of every address."""
    if base_url is None:
        return DEFAULT_BASE_URL
    parts = urlsplit(base_url if isinstance(base_url, str) else "")
    if "@" in parts.netloc:  # Addresses appear in logs and errors.
        raise ValueError("base_url must not hold a login. Put that in ~/.netrc.")
    if parts.scheme not in ("http", "https") or not parts.hostname:
        raise ValueError(
            f"base_url={base_url!r} is not valid. Pass a scheme and a host, such as "
            "'https://mirror.example.org'."
        )
    return base_url.rstrip("/")


def download(url: str, target: Path) -> None:
    """Write the reply to ``target``. Raise OSError or ValueError if it is no file."""
    # Pooch's own retries need a registry of checksums, and would repeat a refusal.
    downloader = pooch.HTTPDownloader(
        progressbar=True, chunk_size=2**16, timeout=TIMEOUT
    )
    for pause in (*PAUSES, None):
        try:
            downloader(url, target, None)
            break
        except OSError as error:
            if pause is None or not _may_pass(error):
                raise
            time.sleep(pause)
    with target.open("rb") as file:
        start = file.read(256)
    if not start:
        raise ValueError("the reply is empty")
    if start.lstrip(b"\xef\xbb\xbf \t\r\n").startswith(b"<"):
        raise ValueError("the reply is a web page, which may ask for a login")


def _may_pass(error: OSError) -> bool:
    """Tell a lost connection or a busy server from a refusal."""
    response = getattr(error, "response", None)
    if response is None:
        return True
    return response.status_code >= 500 or response.status_code in (408, 429)

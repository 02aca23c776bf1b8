"""Downloading a published file, checking it, and saving it whole or not at all."""

import hashlib
import io
import time
import uuid
from dataclasses import dataclass
from pathlib import Path
from typing import Any

MOST_BYTES = 10_000_000  # far more than any published file has
TIMEOUT_SECONDS = 30
PAUSES = (1, 3, 9)  # seconds before each new try, when a server is busy
BUSY = {429, 500, 502, 503, 504}  # the statuses that may pass if we wait


class MissingDataError(FileNotFoundError):
    """A published file is absent or damaged, and could not be downloaded."""


@dataclass(frozen=True)
class PublishedFile:
    """A published file: its name, its SHA-256 and its address."""

    filename: str
    sha256: str
    url: str

    def matches(self, content: bytes) -> bool:
        """Whether these are the published bytes."""
        return hashlib.sha256(content).hexdigest() == self.sha256

    def find(self, folder: Path) -> Path | None:
        """A true copy in a folder or in its subfolder ``extra``, if there is one."""
        for path in (folder / self.filename, folder / "extra" / self.filename):
            is_small = path.is_file() and path.stat().st_size <= MOST_BYTES
            if is_small and self.matches(path.read_bytes()):
                return path
        return None


def download(file: PublishedFile, place: Path) -> None:
    """Download into memory, so that nothing reaches the disk before it has been checked."""
    try:
        content = _receive(file.url)
        if not file.matches(content):
            raise OSError("what arrived is not the published file: its SHA-256 differs")
        save(place / file.filename, content)
    except OSError as error:
        raise MissingDataError(
            f"Could not download {file.filename} ({error}). Try again, or save {file.url} in {place} yourself. To "
            "work offline, set ASTERCOURSE_DATA to a folder filled by `astercourse fetch-data`."
        ) from None


def _receive(url: str) -> bytes:
    """What an address holds. A busy server gets a few more tries."""
    import pooch

    pauses = list(PAUSES)
    while True:
        received = _BoundedBuffer()
        try:
            pooch.HTTPDownloader(timeout=TIMEOUT_SECONDS)(url, received, None)
            return received.getvalue()
        except OSError as error:
            status = getattr(getattr(error, "response", None), "status_code", None)
            if status not in BUSY or not pauses:
                raise
        time.sleep(pauses.pop(0))


def save(path: Path, content: bytes) -> None:
    """Write a whole file or none of it."""
    path.parent.mkdir(parents=True, exist_ok=True)
    partial = path.with_name(f".{uuid.uuid4().hex}.part")
    try:
        partial.write_bytes(content)
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)


class _BoundedBuffer(io.BytesIO):
    """A buffer that stops a download which is too long to be the file that was asked for."""

    def write(self, chunk: Any) -> int:
        if self.tell() + len(chunk) > MOST_BYTES:
            raise OSError(f"more than {MOST_BYTES:,} bytes arrived")
        return super().write(chunk)

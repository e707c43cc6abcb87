"""Where compiled code is kept, what marks it as current, and what shows that it is whole."""

import os
from contextlib import suppress
from functools import cache
from hashlib import sha256
from pathlib import Path
from uuid import uuid4

import platformdirs


def cache_folder() -> Path:
    return Path(os.environ.get("ASSESSMENT_CACHE") or platformdirs.user_cache_dir("assessment"))


@cache
def source_digest(*parts: str) -> str:
    """A hash of these folders or files of the package."""
    package = Path(__file__).parent
    digest = sha256()
    for part in parts:
        for path in sorted((package / part).rglob("*.py")) or [package / part]:
            digest.update(path.read_bytes())
    return digest.hexdigest()


def read_entry(path: Path) -> bytes | None:
    """None if it is missing or damaged: damaged machine code may crash, or give wrong numbers."""
    try:
        checksum, _, body = path.read_bytes().partition(b"\n")
    except OSError:
        return None
    return body if checksum == _checksum(path, body) else None


def write_entry(path: Path, body: bytes) -> None:
    """Whole or not at all. Without a writable cache, the next run compiles again."""
    staged = path.with_name(f".{uuid4().hex}")
    try:
        with suppress(OSError):
            path.parent.mkdir(parents=True, exist_ok=True)
            staged.write_bytes(_checksum(path, body) + b"\n" + body)
            staged.replace(path)
    finally:
        with suppress(OSError):
            staged.unlink()


def _checksum(path: Path, body: bytes) -> bytes:
    return sha256(path.name.encode() + body).hexdigest().encode()

"""Where compiled code is kept, and what marks it as current."""

import os
from functools import cache
from hashlib import sha256
from pathlib import Path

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

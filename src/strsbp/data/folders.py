"""Where data and caches live unless the user says otherwise."""

import os
from pathlib import Path

from platformdirs import user_cache_path, user_data_path


def default_data_dir() -> Path:
    return Path(os.environ.get("STRSBP_DATA") or user_data_path("strsbp", False)).expanduser()


def default_cache_dir() -> Path:
    return Path(os.environ.get("STRSBP_CACHE") or user_cache_path("strsbp", False)).expanduser()

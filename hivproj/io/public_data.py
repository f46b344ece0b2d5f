"""Where public data sets are kept."""

import os
from pathlib import Path

import platformdirs

from hivproj.errors import InputError


def data_folder() -> Path:
    return Path(os.environ.get("HIVPROJ_DATA") or platformdirs.user_cache_path("hivproj") / "data")


def public_file(name: str) -> Path:
    """The path of a file such as `wpp2019/popF.txt`, which must be there."""
    path = data_folder() / name
    if not path.is_file():
        raise InputError(
            f"the public data file {name} is not in {data_folder()}. Put it there, or set HIVPROJ_DATA to the "
            "folder that holds it."
        )
    return path

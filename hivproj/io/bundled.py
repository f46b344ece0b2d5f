"""The examples and printed tables that ship with the package."""

from importlib import resources
from pathlib import Path


def bundled(*parts: str) -> Path:
    return Path(str(resources.files("hivproj.data"))).joinpath(*parts)


def examples() -> dict[str, Path]:
    """Each example's study file, by name."""
    return {path.parent.name: path for path in sorted(bundled("examples").glob("*/study.toml"))}

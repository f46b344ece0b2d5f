"""The examples and printed tables that ship with the package."""

from pathlib import Path


def bundled(*parts: str) -> Path:
    """`data/` is installed inside the package, and lies beside it in a checkout."""
    package = Path(__file__).parents[2]
    return (package if (package / "data").is_dir() else package.parent).joinpath("data", *parts)


def examples() -> dict[str, Path]:
    """Each example's study file, by name."""
    return {path.parent.name: path for path in sorted(bundled("examples").glob("*/study.toml"))}

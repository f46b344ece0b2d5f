"""Spectrum files (.PJNZ), and the formats of their members."""

from pathlib import Path


def is_spectrum_file(path: Path) -> bool:
    """By its name alone."""
    return path.suffix.lower() in (".pjnz", ".zip") and not path.is_dir()

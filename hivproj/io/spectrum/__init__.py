"""Spectrum files (.PJNZ), and the formats of their members."""

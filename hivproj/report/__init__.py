"""Figures, HTML reports, and the folders that hold results."""

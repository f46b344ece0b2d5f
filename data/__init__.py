"""Example studies and printed tables."""

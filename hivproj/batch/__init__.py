"""Fit many studies. The process that leads a batch reads and writes the files, and only its workers import JAX."""

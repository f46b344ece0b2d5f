"""Readers of file formats: CSV, workbooks, Stata and its kin, archives and TOML."""

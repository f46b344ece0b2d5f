"""The tools that belong to the five-year projection: its Leslie matrix and its life table."""

"""The data that ship with the package, and those that it can fetch."""

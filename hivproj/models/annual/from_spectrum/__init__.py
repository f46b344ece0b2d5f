"""A study and its tables, made from a Spectrum file."""

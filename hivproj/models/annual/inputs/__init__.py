"""ART, demography and natural history: from tables, a Spectrum file or defaults to the kernel's records."""

"""The annual model: Spectrum's adult projection, with the transmission and the likelihood of EPP-ASM."""

"""The No-U-Turn sampler, and the diagnostics of its chains."""

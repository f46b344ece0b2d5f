"""Float64, chunks and devices, compiled code, and gradient-safe primitives. Nothing here knows about HIV."""

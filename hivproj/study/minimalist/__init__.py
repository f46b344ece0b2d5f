"""Studies of the minimalist and bare-bones models."""

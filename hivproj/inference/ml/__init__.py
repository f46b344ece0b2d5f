"""Maximum likelihood, with its profile intervals and its bootstrap."""

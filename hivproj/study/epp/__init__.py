"""Studies of the EPP model."""

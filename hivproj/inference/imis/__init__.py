"""Importance sampling: IMIS with its final stage, and SIR."""

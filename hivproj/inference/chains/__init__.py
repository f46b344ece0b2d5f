"""Hamiltonian chains in lanes, and what they share with those of NUTS: starts, whitening and diagnostics."""

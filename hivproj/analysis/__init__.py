"""Fits, forecasts and scores."""

"""From users' tables to checked frames: observations, treatment and demography."""

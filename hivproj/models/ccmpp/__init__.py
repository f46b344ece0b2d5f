"""The HIV-enabled cohort-component model of Heuveline (2003) and Clark, Thomas and Bao (2010)."""

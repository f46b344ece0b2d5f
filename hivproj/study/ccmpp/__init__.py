"""The cohort-component model in a study."""

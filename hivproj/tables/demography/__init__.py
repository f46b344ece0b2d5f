"""Tables of population, mortality, fertility and migration."""

"""The Estimation and Projection Package, as Alkema, Raftery and Clark (2007) describe it."""

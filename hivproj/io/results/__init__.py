"""Writers of results, each of which leaves a whole file or none."""

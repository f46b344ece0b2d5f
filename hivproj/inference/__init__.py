"""Methods of estimation. They see a `Problem` and know nothing about HIV."""

"""What the annual model expects of observations, and how likely it makes them."""

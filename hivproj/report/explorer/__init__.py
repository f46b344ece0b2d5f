"""The chart in which a reader chooses the indicator, the people and the years."""

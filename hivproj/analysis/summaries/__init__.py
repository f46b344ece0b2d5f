"""From draws to tables: estimates with their intervals, the headline, and scores."""

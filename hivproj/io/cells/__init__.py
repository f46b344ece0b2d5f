"""From the text of a cell to what it means: a number, a sex or an age range."""

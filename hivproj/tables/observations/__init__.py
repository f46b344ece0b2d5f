"""Tables of surveys, ANC data and cohorts."""

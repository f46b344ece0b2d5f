"""One file for each kind of result, and the page that they fill."""

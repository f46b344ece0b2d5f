"""The one reader of tables, which starts in `reading`."""

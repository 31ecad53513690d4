"""What every stage shares: the table of columns, and the names, units and dates in it."""

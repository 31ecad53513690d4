"""The first stage: from a file's bytes to a table of columns."""

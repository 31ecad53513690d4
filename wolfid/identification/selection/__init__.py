"""Choosing what the user left open: the structure, the start and the criterion."""

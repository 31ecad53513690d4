"""Readers of binary formats. Each module is imported only when a file needs it."""

"""A result in words, in a figure and in a page."""

"""Optimizers over a box. They know nothing of filters."""

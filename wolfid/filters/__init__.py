"""Stable IIR filters: the model, its sections, its file and its simulation."""

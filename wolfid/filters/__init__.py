"""IIR filters: the models, their sections, their file and their simulation."""

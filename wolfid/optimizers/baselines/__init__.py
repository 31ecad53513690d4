"""Other optimizers to compare the wolves with."""

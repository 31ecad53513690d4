"""How the error of a model is measured, for each kind of data."""

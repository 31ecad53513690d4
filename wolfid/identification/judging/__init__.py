"""How far to trust a model: residual tests, intervals, warnings and the verdict."""

"""How far to trust a model: scores, residual tests, intervals, warnings and the verdict."""

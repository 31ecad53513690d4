"""From recorded samples to a model and a verdict on it."""

DEFAULT_OPTIMIZER = "gwo"

"""PI and PID gains for a model: the loop, the search, the classical rules and the outputs."""

"""The third stage: from a recording's channels to runs of inputs and outputs."""

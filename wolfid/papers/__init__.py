"""Reruns of the wolf papers' experiments, set beside what they published."""

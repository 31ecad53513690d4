"""The shared look of figures and pages."""

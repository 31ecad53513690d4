"""What was measured, checked once where it enters."""

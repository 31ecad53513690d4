"""Choosing the number of poles and zeros, and the delay."""

"""Shor's semidefinite bound for quadratic models."""

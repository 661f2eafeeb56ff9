"""Bounds for points that have to keep apart."""

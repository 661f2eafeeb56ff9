"""Proven global optima of polynomial and signomial programs."""

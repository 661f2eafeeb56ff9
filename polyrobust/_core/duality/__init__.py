"""The bound that the multipliers of a local minimum prove."""

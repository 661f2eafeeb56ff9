"""Benchmarks and stress runs. README.md in this folder lists the commands."""

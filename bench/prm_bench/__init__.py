"""Benchmarks, figures and the `prm` command."""

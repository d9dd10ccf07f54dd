"""Comparing policies on the same networks: episodes, results, tables and plots."""

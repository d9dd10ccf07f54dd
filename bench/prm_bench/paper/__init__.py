"""Reproducing the paper: its figures, its claims, and how they depend on this project's assumptions."""

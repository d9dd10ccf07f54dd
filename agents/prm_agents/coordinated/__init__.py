"""Agents under traffic: a neural policy on the graph of cells and users, and its training by hindsight."""

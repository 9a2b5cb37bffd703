"""Heuristics that propose a decision graph. Nothing here decides what is proved."""

"""Measure a compiled program against the reference, where it is likeliest to fail."""

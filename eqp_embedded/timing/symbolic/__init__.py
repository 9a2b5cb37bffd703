"""Runs Thumb code on partly known values."""

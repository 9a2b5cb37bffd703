"""A solver as a notebook shows it: a summary, and plots."""

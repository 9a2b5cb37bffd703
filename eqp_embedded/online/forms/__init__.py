"""A condensed QP and a sample of its solutions -> programs."""

"""The numbers that are stored, the forms that the C can take, and their cost."""

"""A solver in a linked image: where it lies, and whether it is the manifest's."""

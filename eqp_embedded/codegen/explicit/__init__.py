"""A proved explicit program -> C."""

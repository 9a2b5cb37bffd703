"""Users' vector files -> parameter vectors."""

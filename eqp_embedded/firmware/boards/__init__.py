"""Board files: what they hold, and the rules that they must meet."""

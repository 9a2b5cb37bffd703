"""Choose the inputs of a deploy, and judge the answers against the reference."""

"""The flags of each command. Nothing heavy is imported here, so `--help` and typos are quick.

A module that is named for a command has its `SUMMARY` and `add_flags(parser)`.
"""

"""A QP -> an active-set program, specialised to it and measured against the reference."""

"""A model -> a QP without equalities, whose entries are formulas in the parameters."""

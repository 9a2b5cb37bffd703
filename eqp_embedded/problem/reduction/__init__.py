"""Dense matrices -> ParametricQP: the range, the scaling, and no equalities."""

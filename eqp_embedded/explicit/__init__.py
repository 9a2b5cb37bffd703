"""The explicit method: ParametricQP -> Partition -> Program and its Proof."""

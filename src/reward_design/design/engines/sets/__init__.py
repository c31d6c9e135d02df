"""Which sites to fund, in any model. `greedy` finds good sets, and `tree` searches them all."""

"""Raising a certified bound on one subproblem: the loop, and the decision that it follows."""

"""A whole policy at least cost, which is one linear program."""

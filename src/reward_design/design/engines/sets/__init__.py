"""The best value when sites are many and few are funded, in any model.

`greedy` finds good sets of sites, `tree` searches all sets, and `search` shares the time between
them, the route method and the search over actions.
"""

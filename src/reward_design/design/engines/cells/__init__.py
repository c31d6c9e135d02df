"""The search over polytopes of allocations."""

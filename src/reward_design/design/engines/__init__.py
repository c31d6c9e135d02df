"""The ways of finding allocations and of bounding their value. `plan.py` chooses among them."""

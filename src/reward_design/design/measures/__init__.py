"""What a search can maximise, besides the optimistic value of `core/measure.py`."""

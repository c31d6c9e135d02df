"""What every search works on: the process, the admissible allocations, regions and precision."""

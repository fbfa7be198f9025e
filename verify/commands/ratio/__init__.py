"""The best constant of an approximation guarantee."""

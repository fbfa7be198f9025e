"""The engine that sends every profile of a grid down the tree."""

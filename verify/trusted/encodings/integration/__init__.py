"""The engine that integrates over the tree's paths."""

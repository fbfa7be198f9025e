"""All that a `proved` rests on, beside the definitions in `properties` and `mechanisms`."""

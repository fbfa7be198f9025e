"""The engines. Each decides shapes of properties, and knows no mechanism or property by name."""

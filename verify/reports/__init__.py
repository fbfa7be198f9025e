"""Results and answers as text, JSON, JUnit, HTML, certificates and tests. Nothing here runs an engine."""

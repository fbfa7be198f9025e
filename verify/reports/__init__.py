"""Results, and their forms as text, JSON, JUnit, HTML, certificates and regression tests."""

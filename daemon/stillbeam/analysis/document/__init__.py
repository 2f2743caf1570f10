"""A report as chapters of tables and figures, and its HTML, JSON and CSV forms."""

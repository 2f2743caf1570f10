"""Databases, results, vendor files and logger tables, each read into a `Campaign`."""

"""Loading results, vendors' files and other databases into a database."""

"""Statistics on plain arrays. Nothing here reads, draws or words a report."""

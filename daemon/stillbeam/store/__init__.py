"""What is kept on disk, with one schema aboard and ashore."""

"""The file transport: a file, a glob or a folder, compressed or not, read once or followed."""

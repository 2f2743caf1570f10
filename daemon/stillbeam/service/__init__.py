"""The running daemon: supervision, schedule, health and systemd."""

"""The formats of lidar makers."""

"""A scanning lidar's pointing error, from hard targets. It needs none of the extras."""

"""A lidar against a reference, by the Carbon Trust's criteria."""

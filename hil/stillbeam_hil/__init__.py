"""A simulated buoy, and the rig that plays it to a station as instruments."""

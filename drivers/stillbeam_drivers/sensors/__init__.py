"""Motion sensors, GNSS receivers and weather instruments."""

"""`stillbeam demo`: a simulated buoy in a storm, through the real daemon and the real collector."""

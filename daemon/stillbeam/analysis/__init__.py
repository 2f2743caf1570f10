"""Verification, calibration and site statistics."""

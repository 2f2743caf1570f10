"""Neutral CSV: beams, motion and readings in a form that belongs to no maker."""

"""Giving samples their time.

A time depends only on the bytes and their arrivals, and on no more than the last 90 seconds of them. So a recording
replays to the same times, also where the daemon was restarted in the middle of it.
"""

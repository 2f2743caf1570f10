"""Modbus RTU and TCP.

A `Poller` reads registers over a shared `Bus` and packs each reading as a snapshot. Snapshots are what is recorded and
decoded, so a recording can be replayed with a corrected type, scale or unit.
"""

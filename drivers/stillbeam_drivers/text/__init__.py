"""The `text` driver: lines whose layout the station file declares."""

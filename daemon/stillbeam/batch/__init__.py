"""The pipeline on data that is already there: arrays, files and recordings."""

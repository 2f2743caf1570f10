"""Which beams make one wind: a module for each way of scanning."""

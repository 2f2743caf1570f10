"""The station file: one typed model, its errors and its JSON Schema."""

"""Text tables as people and instruments save them: encodings, lines, headers, numbers and times."""

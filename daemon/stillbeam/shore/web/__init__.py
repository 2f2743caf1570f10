"""The fleet's web page, its JSON API and its metrics. All of it only reads."""

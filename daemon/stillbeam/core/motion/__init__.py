"""From a motion sensor's samples to the platform's track."""

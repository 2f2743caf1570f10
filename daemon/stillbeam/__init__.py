"""Motion-compensated wind from floating and scanning lidars."""

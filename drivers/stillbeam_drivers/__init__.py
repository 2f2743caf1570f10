"""Records, transports and decoders for lidars, motion sensors and weather instruments."""

"""Records as the bytes that instruments send. These encoders share nothing with the drivers that read them."""

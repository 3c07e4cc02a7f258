"""How an input's pixels lie: its planes, channels, mosaic and invalid pixels, and samples of it."""

"""Running kernels over a plane: its borders, its tiles and its working copies."""

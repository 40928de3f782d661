"""The conical Radon transform: its matrices, and the data of images and phantoms."""

"""The home of napari.yaml."""

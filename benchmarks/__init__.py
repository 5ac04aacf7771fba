"""Measurements of h264ec beside its peers. Run each module from the project's root, with python -m."""

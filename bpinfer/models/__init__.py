"""The public model classes, a file each."""

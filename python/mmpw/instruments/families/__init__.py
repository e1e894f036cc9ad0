"""A file for each family of instruments. One that is added here is found."""

"""The project as a whole: its layers, its manual and its combinations of features."""

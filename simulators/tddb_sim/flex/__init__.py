"""FLEX, the language of the Keysight B1500A, and the modules that it drives."""

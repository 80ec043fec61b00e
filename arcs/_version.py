"""The version, apart so that the build can read it without importing the core."""

__version__ = "0.1.0"

"""Put a firmware on a board through PlatformIO, with whichever uploader the user has."""

from .uploaders import Connection, Uploader, upload, usable_uploaders

__all__ = ["Connection", "Uploader", "upload", "usable_uploaders"]

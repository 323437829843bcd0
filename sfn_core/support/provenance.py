"""The release of the two packages."""

VERSION = "0.5.0"

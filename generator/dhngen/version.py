"""The version of dhngen."""

VERSION = "0.1.0"

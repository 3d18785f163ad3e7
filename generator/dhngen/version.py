"""The version of dhngen."""

VERSION = "0.2.0"

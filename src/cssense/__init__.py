"""Distributed cooperative spectrum sensing."""

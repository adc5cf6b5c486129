"""Logs of programs that sweep a band."""

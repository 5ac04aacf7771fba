"""Describes streams and decoded frames as plain data, for reports and `h264ec inspect`."""

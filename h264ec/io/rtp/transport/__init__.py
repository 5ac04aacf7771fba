"""The sockets of a live link, and the routes of its RTCP."""

"""The sending end: access units -> packets -> the network, and the answers to feedback."""

"""The erasure code and checksums. They know bytes, and never samples."""

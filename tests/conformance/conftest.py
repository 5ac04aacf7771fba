import os

# test_frozen_jm.py stands in for these, so they do not count as skipped.
collect_ignore = [] if os.environ.get("H264EC_JM") else ["test_live_jm.py"]

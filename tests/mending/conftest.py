import os

collect_ignore = [] if os.environ.get("H264EC_JM") else ["test_jm.py"]

import sys

from h264ec.cli import main

if __name__ == "__main__":
    sys.exit(main())

#!/bin/sh
# The compiler of an instrumented build. Its flags go last, so that they win over those of setup.py.
exec $H264EC_CC "$@" $H264EC_FLAGS

"""Runs `auto` with a trial network and keeps what the network saw, for tools/concealment/fit.py."""

from libc.string cimport memcpy

from h264ec._kernels.conceal.auto.picture cimport Blender, Hypotheses, Network


cdef extern from "conceal/auto/hypotheses.h":
    enum: LANES, WINDOW, FEATURE_COUNT, CONTEXT_COUNT, HIDDEN_COUNT, QUARTERS


SHAPE = {
    "lanes": LANES,
    "window": WINDOW,
    "features": FEATURE_COUNT,
    "context": CONTEXT_COUNT,
    "hidden": HIDDEN_COUNT,
    "quarters": QUARTERS,
    "example_bytes": sizeof(Hypotheses),
}


cdef class Recorder:
    """Stands for a concealment method. Keeps about one block in `interval`, and none when that is 0."""

    def __cinit__(self, bytes network not None, unsigned interval):
        if len(network) != sizeof(Network):
            raise ValueError(f"a network has {sizeof(Network)} bytes, not {len(network)}")
        memcpy(&self.network, <const char *>network, sizeof(Network))
        self.examples, self.interval = bytearray(), interval

    def take(self):
        """The Hypotheses structures kept since the last call."""
        examples, self.examples = self.examples, bytearray()
        return bytes(examples)

    cdef void attach(self, Blender *blender) noexcept:
        blender.network = &self.network
        if self.interval:
            blender.observer, blender.observer_argument = observe, <void *>self


cdef void observe(void *argument, const Hypotheses *hypotheses) noexcept with gil:
    cdef Recorder recorder = <Recorder>argument
    recorder.state = recorder.state * 1664525u + 1013904223u
    if (recorder.state >> 16) % recorder.interval == 0:
        recorder.examples += (<const char *>hypotheses)[:sizeof(Hypotheses)]

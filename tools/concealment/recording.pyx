"""Runs `auto` with a trial network and keeps what the network saw."""

from cpython.pycapsule cimport PyCapsule_New
from libc.stdint cimport int16_t, uint8_t
from libc.string cimport memcpy

from h264ec._kernels.conceal.auto.stages cimport (
    CONTEXT_COUNT, FEATURE_COUNT, HIDDEN_COUNT, HIDDEN_SHIFT, HYPOTHESIS_COUNT, MARGIN, NEXT, WINDOW, Choice, Evidence,
    Field, Network, Trial,
)
from h264ec._kernels.conceal.canvas cimport make_mv
from h264ec._kernels.core cimport predict_luma


SHAPE = {
    "hypotheses": HYPOTHESIS_COUNT,
    "window": WINDOW,
    "features": FEATURE_COUNT,
    "context": CONTEXT_COUNT,
    "hidden": HIDDEN_COUNT,
    "hidden_shift": HIDDEN_SHIFT,
}


# One 8x8 block.
ctypedef struct Example:
    uint8_t predictions[<int>HYPOTHESIS_COUNT][WINDOW * WINDOW]
    int16_t features[<int>HYPOTHESIS_COUNT][<int>FEATURE_COUNT]
    int16_t context[<int>CONTEXT_COUNT]
    int16_t x, y, is_revision


cdef class Recorder:
    """Stands for a concealment method. Keeps about one block in `interval`, and none when that is 0."""

    cdef Trial trial
    cdef bytearray examples
    cdef unsigned interval, state

    def __cinit__(self, bytes network not None, unsigned interval):
        if len(network) != sizeof(Network):
            raise ValueError(f"a network has {sizeof(Network)} bytes, not {len(network)}")
        memcpy(&self.trial.network, <const char *>network, sizeof(Network))
        if interval:
            self.trial.observer, self.trial.observer_argument = observe, <void *>self
        self.examples, self.interval = bytearray(), interval

    @property
    def auto_trial(self):
        return PyCapsule_New(&self.trial, b"h264ec.Trial", NULL)

    def take(self):
        """The Example structures kept since the last call."""
        examples, self.examples = self.examples, bytearray()
        return bytes(examples)


cdef void observe(void *argument, const Field *field, const Choice *choice, const Evidence *evidence) noexcept with gil:
    cdef Recorder recorder = <Recorder>argument
    cdef Example example
    cdef int block
    for block in range(4):
        recorder.state = recorder.state * 1664525u + 1013904223u
        if (recorder.state >> 16) % recorder.interval == 0:
            describe(&example, field, choice, evidence, block)
            recorder.examples += (<const char *>&example)[:sizeof(Example)]


cdef void describe(Example *example, const Field *field, const Choice *choice, const Evidence *evidence,
                   int block) noexcept:
    cdef int hypothesis, index, lane
    example.x, example.y = 2 * choice.mb_x + (block & 1), 2 * choice.mb_y + (block >> 1)
    example.is_revision = field.pictures[<int>NEXT] != NULL
    for index in range(CONTEXT_COUNT):
        example.context[index] = evidence.context[index][block]
    for hypothesis in range(HYPOTHESIS_COUNT):
        lane = 4 * hypothesis + block
        for index in range(FEATURE_COUNT):
            example.features[hypothesis][index] = evidence.features[index][lane]
        predict_luma(field.canvas.dsp, example.predictions[hypothesis], WINDOW, field.canvas.previous,
                     8 * example.x - MARGIN, 8 * example.y - MARGIN, WINDOW, WINDOW,
                     make_mv(choice.x[lane], choice.y[lane]))

"""Runs the chosen concealment method on a picture."""

from cpython.pycapsule cimport PyCapsule_GetPointer, PyCapsule_IsValid
from libc.stdint cimport uint8_t
from libc.stdlib cimport calloc, free

from h264ec._kernels.conceal cimport boundary, correlation, spatial, vectors
from h264ec._kernels.conceal.auto.picture cimport auto_bytes, conceal_automatically
from h264ec._kernels.conceal.auto.stages cimport Trial, chooser_init, fitted_network
from h264ec._kernels.conceal.canvas cimport (
    FILLED, MISSING, RECEIVED, Canvas, ConcealTask, Hole, Method, canvas_bytes, canvas_open, state_at, touches_state,
)
from h264ec._kernels.conceal.plugin cimport call_function
from h264ec._kernels.core cimport picture_extend_borders

from h264ec.concealment import check_method


cdef dict WINDOWS = {
    "stc-donut": correlation.DONUT,
    "stc-upper3": correlation.UPPER_THREE,
    "stc-upper-left3": correlation.UPPER_LEFT_THREE,
    "stc-upper-left4": correlation.UPPER_LEFT_FOUR,
    "stc-left1": correlation.LEFT_ONE,
}
cdef dict BOUNDARIES = {
    "bma": boundary.INNER_BOUNDARY,
    "obma": boundary.OUTER_BOUNDARY,
    "adaptive": boundary.ADAPTIVE_SIZE,
}
cdef dict AVERAGES = {
    "mv-top-left": vectors.TOP_AND_LEFT,
    "mv-upper3": vectors.THREE_ABOVE,
    "mv-above-below": vectors.ABOVE_AND_BELOW,
}
cdef dict TARGETS = {
    "target-block": vectors.ONE_TARGET,
    "small-blocks": vectors.TWO_TARGETS,
    "staggered": vectors.STAGGERED_TARGETS,
}
cdef dict EXTENSIONS = {"ema": vectors.AROUND_ZERO, "iema": vectors.AROUND_MEAN}


cdef class Concealer:
    """Holds a method and its scratch memory, so one thread may use it at a time."""

    def __cinit__(self, method):
        cdef const Trial *trial
        chooser_init(&self.chooser, &fitted_network)
        if PyCapsule_IsValid(getattr(method, "auto_trial", None), b"h264ec.Trial"):
            trial = <const Trial *>PyCapsule_GetPointer(method.auto_trial, b"h264ec.Trial")
            chooser_init(&self.chooser, &trial.network)
            self.chooser.observer, self.chooser.observer_argument = trial.observer, trial.observer_argument
            self.trial_owner, method = method, "auto"
        check_method(method)
        if callable(method):
            self.function = method
        else:
            self.choose(str(method))

    def __dealloc__(self):
        free(self.scratch)

    cdef int choose(self, str name) except -1:
        window = name.removesuffix("-half")
        self.needs_previous = name not in ("linear", "directional", "long-range")
        if window in WINDOWS:
            self.method = correlation.correlate_in_time
            self.variant = WINDOWS[window] | (0 if window == name else correlation.HALF_RESOLUTION)
        elif name in BOUNDARIES:
            self.method, self.variant = boundary.match_boundary, BOUNDARIES[name]
        elif name in AVERAGES:
            self.method, self.variant = vectors.average_vectors, AVERAGES[name]
        elif name in TARGETS:
            self.method, self.variant = vectors.match_targets, TARGETS[name]
        elif name in EXTENSIONS:
            self.method, self.variant = vectors.match_extension, EXTENSIONS[name]
        elif name == "zero":
            self.method = boundary.copy_in_place
        elif name == "long-range":
            self.method = correlation.correlate_in_picture
        elif name == "linear":
            self.method = spatial.interpolate_linearly
        elif name == "directional":
            self.method = spatial.interpolate_along_edge
        else:
            self.revises = True
        return 0

    cdef int reserve(self, size_t size) except -1:
        if size > self.scratch_bytes:
            free(self.scratch)
            self.scratch = <uint8_t *>calloc(size, 1)
            self.scratch_bytes = size if self.scratch else 0
            if not self.scratch:
                raise MemoryError("no memory for concealment")
        return 0

    cdef int conceal(self, ConcealTask *task) except -1:
        """When a user's function raises, the lost macroblocks are left grey."""
        cdef Canvas canvas
        cdef size_t canvas_start = auto_bytes(task.picture) if self.revises else 0
        self.reserve(canvas_start + canvas_bytes(task.picture))
        canvas_open(&canvas, task, self.scratch + canvas_start)
        if not canvas.missing_count:
            return 0
        if self.function is not None:
            return call_function(self.function, &canvas)
        with nogil:
            if not self.method:
                conceal_automatically(&canvas, task, &self.chooser, self.scratch)
            elif self.needs_previous and not canvas.previous:
                fill_holes(&canvas, spatial.interpolate_linearly, 0)
            else:
                fill_holes(&canvas, self.method, self.variant)
        return 0

    cdef int revise(self, ConcealTask *task) except -1:
        """Conceals a finished picture again, now that `task.next` shows how the motion went on."""
        self.conceal(task)
        picture_extend_borders(task.picture, 0, 16 * task.picture.height_mbs)
        return 0


cdef void fill_holes(Canvas *canvas, Method method, int variant) noexcept nogil:
    """In raster order, as in the papers. A hole that touches nothing known yet waits for a second pass, backwards."""
    cdef int width = canvas.picture.width_mbs, count = width * canvas.picture.height_mbs
    cdef int index, address
    cdef Hole hole
    hole.canvas, hole.variant = canvas, variant
    hole.carry.mb_x[0] = hole.carry.mb_x[1] = hole.carry.mb_y[0] = hole.carry.mb_y[1] = -1
    for index in range(2 * count):
        address = index if index < count else 2 * count - 1 - index
        hole.mb_x, hole.mb_y = address % width, address // width
        if state_at(canvas, hole.mb_x, hole.mb_y)[0] != MISSING:
            continue
        if index >= count or touches_state(canvas, hole.mb_x, hole.mb_y, FILLED, RECEIVED):
            method(&hole)
            state_at(canvas, hole.mb_x, hole.mb_y)[0] = FILLED

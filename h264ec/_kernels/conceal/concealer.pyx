# distutils: extra_compile_args = -Og
"""Runs the chosen concealment method on a picture."""

from cpython.pycapsule cimport PyCapsule_GetPointer, PyCapsule_IsValid
from libc.stdint cimport uint8_t
from libc.stdlib cimport calloc, free

from h264ec._kernels.conceal.auto.picture cimport auto_bytes, conceal_automatically
from h264ec._kernels.conceal.auto.stages cimport Trial, chooser_init, fitted_network
from h264ec._kernels.conceal.canvas cimport (
    FILLED, MISSING, RECEIVED, Canvas, ConcealTask, Hole, Method, canvas_bytes, canvas_open, state_at, touches_state,
)
from h264ec._kernels.conceal.methods cimport method_named
from h264ec._kernels.conceal.packing cimport block_map, lost_map, packed_planes, packed_references, write_holes
from h264ec._kernels.conceal.spatial cimport interpolate_linearly
from h264ec._kernels.core cimport Mv, Picture, picture_extend_borders

from h264ec._kernels.conceal.plugin import call_function


cdef extern from "conceal/between.h" nogil:
    bint lies_between(const Picture *picture)
    void conceal_between(Canvas *canvas, const ConcealTask *task, Mv *spans)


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
        if callable(method):
            self.has_function = True
            self.function, self.revises = method, getattr(method, "revises", False) is True
        else:
            self.method = method_named(method)
            self.revises = not self.method.fill

    def __dealloc__(self):
        free(self.scratch)

    cdef size_t canvas_start(self, const Picture *picture) noexcept nogil:
        return auto_bytes(picture) if self.revises and not self.has_function else 0

    cdef bint has_room_for(self, const Picture *picture) noexcept:
        return self.canvas_start(picture) + canvas_bytes(picture) <= self.scratch_bytes

    cdef int reserve(self, const Picture *picture) except -1:
        cdef size_t size = self.canvas_start(picture) + canvas_bytes(picture)
        if self.has_room_for(picture):
            return 0
        cdef uint8_t *larger = <uint8_t *>calloc(size, 1)
        if not larger:
            raise MemoryError("no memory for concealment")
        free(self.scratch)
        self.scratch, self.scratch_bytes = larger, size
        return 0

    cdef int conceal(self, ConcealTask *task) except -1:
        """When a user's function raises, the lost macroblocks are left grey."""
        cdef Canvas canvas
        self.reserve(task.picture)
        if self.function is None:
            with nogil:
                self.fill(task)
            return 0
        canvas_open(&canvas, task, self.scratch)
        return fill_by_function(&canvas, task, self.function) if canvas.missing_count else 0

    cdef void fill(self, const ConcealTask *task) noexcept nogil:
        """`conceal` with a built-in method, after `reserve`."""
        cdef Canvas canvas
        canvas_open(&canvas, task, self.scratch + self.canvas_start(task.picture))
        if not canvas.missing_count:
            return
        if self.revises and lies_between(task.picture):
            conceal_between(&canvas, task, <Mv *>self.scratch)
        elif self.revises:
            conceal_automatically(&canvas, task, &self.chooser, self.scratch)
        elif self.method.needs_previous and not canvas.previous:
            fill_holes(&canvas, Method(interpolate_linearly, 0, needs_previous=False))
        else:
            fill_holes(&canvas, self.method)

    cdef void revise(self, const ConcealTask *task) noexcept nogil:
        """Fills a finished picture again, now that `task.next` shows how the motion went on."""
        self.fill(task)
        picture_extend_borders(task.picture, 0, 16 * task.picture.height_mbs)

    cdef int revise_by_function(self, ConcealTask *task) except -1:
        try:
            return self.conceal(task)
        finally:
            picture_extend_borders(task.picture, 0, 16 * task.picture.height_mbs)


cdef int fill_by_function(Canvas *canvas, const ConcealTask *task, function) except -1:
    cdef int plane
    for plane in range(3):
        write_holes(canvas, plane, NULL)
    cdef const Picture *picture = canvas.picture
    cdef const Picture *past = task.history if task.history else canvas.previous
    if past and (past.width_mbs != picture.width_mbs or past.height_mbs != picture.height_mbs):
        past = NULL
    cdef bytearray lost = lost_map(canvas)
    planes = call_function(
        function, (picture.height_mbs, picture.width_mbs), lost, packed_planes(picture),
        references=packed_references(picture),
        previous_distance=picture.distance[canvas.previous_slot] if canvas.previous else 0,
        blocks=block_map(picture, lost),
        past=block_map(past, NULL) if past else None,
        following=block_map(task.next, task.next_erased) if task.next else None,
        following_distance=task.next_distance,
        is_intra_picture=canvas.is_intra_picture,
    )
    for plane in range(3):
        write_holes(canvas, plane, <bytes>planes[plane])
    return 0


cdef void fill_holes(Canvas *canvas, Method method) noexcept nogil:
    """In raster order, as in the papers. A hole that touches nothing known yet waits for a second pass, backwards."""
    cdef int width = canvas.picture.width_mbs, count = width * canvas.picture.height_mbs
    cdef int index, address
    cdef Hole hole
    hole.canvas, hole.variant = canvas, method.variant
    hole.carry.mb_x[0] = hole.carry.mb_x[1] = hole.carry.mb_y[0] = hole.carry.mb_y[1] = -1
    for index in range(2 * count):
        address = index if index < count else 2 * count - 1 - index
        hole.mb_x, hole.mb_y = address % width, address // width
        if state_at(canvas, hole.mb_x, hole.mb_y)[0] != MISSING:
            continue
        if index >= count or touches_state(canvas, hole.mb_x, hole.mb_y, FILLED, RECEIVED):
            method.fill(&hole)
            state_at(canvas, hole.mb_x, hole.mb_y)[0] = FILLED

from libc.stdint cimport int16_t, int64_t, uint8_t, uint16_t

from h264ec._kernels.conceal.canvas cimport Canvas, ConcealTask
from h264ec._kernels.core cimport Picture


cdef extern from "conceal/auto/field.h" nogil:
    enum: NOW, PAST, NEXT, FULL_NOVELTY

    ctypedef struct Site:
        uint16_t gaps[4]
        uint8_t novelty

    ctypedef struct Field:
        Canvas *canvas
        const Picture *pictures[3]
        uint8_t *row_has_holes
        int64_t bits[3]
        int received[3]

    size_t field_bytes(const Picture *picture)
    void field_open(Field *field, Canvas *canvas, const ConcealTask *task, uint8_t *memory)
    void field_load_row(Field *field, int mb_y)
    void field_measure_drift(Field *field)
    bint is_near_holes(const Field *field, int mb_y)
    Site *site_at(const Field *field, int mb_x, int mb_y)


cdef extern from "conceal/auto/camera.h" nogil:
    void measure_shifts(Field *field)


cdef extern from "conceal/auto/spans.h" nogil:
    void project_spans(Field *field)


cdef extern from "conceal/auto/estimate.h" nogil:
    void estimate_motion(Field *field, int mb_x, int mb_y)


cdef extern from "conceal/auto/choose.h" nogil:
    enum: HYPOTHESIS_COUNT, FEATURE_COUNT, CONTEXT_COUNT, HIDDEN_COUNT, HIDDEN_SHIFT, LANES, STAKES_LEVELS

    ctypedef struct Network:
        pass

    ctypedef struct Evidence:
        int16_t **features
        int16_t **context

    ctypedef struct Choice:
        int16_t *x
        int16_t *y
        int mb_x, mb_y, stakes

    ctypedef void Observer(void *argument, const Field *field, const Choice *choice, const Evidence *evidence) noexcept

    ctypedef struct Chooser:
        Observer *observer
        void *observer_argument

    ctypedef struct Trial:
        Network network
        Observer *observer
        void *observer_argument

    const Network fitted_network

    void chooser_init(Chooser *chooser, const Network *network)
    int choose_vectors(const Chooser *chooser, const Field *field, int tolerance, Choice *choices)


cdef extern from "conceal/auto/blend.h" nogil:
    enum: WINDOW, MARGIN

    size_t blend_bytes(const Picture *picture)
    void blend_holes(const Canvas *canvas, const Choice *choices, int count, uint8_t *memory)


cdef extern from "conceal/auto/bridge.h" nogil:
    void bridge_macroblock(const Field *field, int mb_x, int mb_y, int share)

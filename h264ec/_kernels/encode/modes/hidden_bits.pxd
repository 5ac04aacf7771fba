# Which parity a macroblock's vector differences must have.

from h264ec._kernels.bitstream.parity cimport PARITY_MVD
from h264ec._kernels.encode.task cimport CodingTask, HiddenBits


cdef inline int wrong_parity_at(const CodingTask *task, int address) noexcept nogil:
    """-1 if either will do."""
    cdef HiddenBits *hidden = task.hidden
    if not hidden:
        return 1 if task.parity == PARITY_MVD else -1
    assert task.parity != PARITY_MVD
    if address != hidden.address:
        hidden.address, hidden.before = address, hidden.carriers
    return 1 - hidden.bits[hidden.before] if hidden.before < hidden.count else -1


cdef inline void note_carrier(const CodingTask *task, bint has_differences) noexcept nogil:
    if task.hidden:
        task.hidden.carriers = task.hidden.before + has_differences

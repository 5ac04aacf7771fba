"""The sliding-window random linear code over GF(256) that docs/sei.md defines, after RFC 8681."""

cimport cython
from libc.stdint cimport int64_t, uint8_t, uint64_t
from libc.stdlib cimport calloc, free
from libc.string cimport memcpy, memset

from h264ec._kernels.core cimport Dsp
from h264ec._kernels.dsp.table cimport current_dsp

from zlib import crc32


cdef extern from "dsp/galois.h" nogil:
    enum: GALOIS_BLOCK
    uint8_t galois_inverse(uint8_t a)

cdef enum:
    CRC_BYTES = 4
    MAX_BYTES = 1 << 30  # of the window or the matrix, which keeps offsets within an int

CHECK_BYTES = CRC_BYTES


cpdef Py_ssize_t symbol_count(Py_ssize_t unit_bytes, Py_ssize_t symbol_bytes) noexcept:
    """The symbols that a unit takes, with its CRC before it and zeros after."""
    return (unit_bytes + CRC_BYTES + symbol_bytes - 1) // max(symbol_bytes, 1)


cdef inline int64_t padded(int64_t size) noexcept nogil:
    return (size + GALOIS_BLOCK - 1) // GALOIS_BLOCK * GALOIS_BLOCK


cdef inline uint64_t split_mix(uint64_t value) noexcept nogil:
    value += 0x9E3779B97F4A7C15ULL
    value = (value ^ value >> 30) * 0xBF58476D1CE4E5B9ULL
    value = (value ^ value >> 27) * 0x94D049BB133111EBULL
    return value ^ value >> 31


cdef uint8_t *zeroed(int64_t size) except NULL:
    cdef uint8_t *memory = <uint8_t *>calloc(size + GALOIS_BLOCK, 1) if size < MAX_BYTES else NULL
    if not memory:
        raise MemoryError("no memory for the erasure code")
    return memory


def solving_work(int64_t symbol_bytes, int64_t symbols, int64_t missing, int64_t bands=1):
    """The byte products that `Window.solve` takes for so many missing symbols, in a window of so many."""
    cdef int64_t widths = bands * padded(missing) + padded(symbol_bytes) + (bands - 1) * GALOIS_BLOCK
    return missing * (symbols * padded(symbol_bytes) + (2 if bands == 1 else 1) * missing * widths)


def gaps_of(Py_ssize_t unit_bytes, parts):
    """What the known parts, each (offset, bytes), leave of a unit's CRC and bytes: (start, end) among its symbols."""
    gaps, start = [], 0
    for offset, data in sorted(parts):
        if start < CRC_BYTES + offset:
            gaps.append((start, CRC_BYTES + offset))
        start = max(start, CRC_BYTES + offset + len(data))
    return [*gaps, (start, CRC_BYTES + unit_bytes)] if start < CRC_BYTES + unit_bytes else gaps


cdef list bands_of(Py_ssize_t symbol_bytes, list gaps):
    """Each byte of a symbol is a code of its own. Neighbours that lack the same symbols form a band.

    Returns (first byte, end, the runs of symbols that lack it) for each, so a gap costs its bytes and not its symbols.
    """
    cuts = sorted({0, symbol_bytes, *[edge % symbol_bytes for gap in gaps for edge in gap]})
    return [
        (low, high, [range(-((low - start) // symbol_bytes), -((low - end) // symbol_bytes)) for start, end in gaps])
        for low, high in zip(cuts, cuts[1:])
    ]


@cython.final
cdef class Window:
    """Consecutive source units. Each is its bytes or, when it is missing, the number of its symbols.

    One of which parts have come is (its length at most, those parts), as for `gaps_of`.
    """

    cdef const Dsp *dsp
    cdef list units, gaps
    cdef int64_t first_number
    cdef int symbol_bytes, stride, unit_count
    cdef int *starts  # each unit's first symbol, and the end
    cdef uint8_t *symbols  # zero where missing
    cdef uint8_t *factors  # by symbol

    def __cinit__(self, int symbol_bytes, int64_t first_number, list units not None):
        if symbol_bytes < 1:
            raise ValueError("a symbol needs at least one byte")
        self.dsp, self.units, self.first_number = current_dsp(), units[:], first_number
        self.symbol_bytes, self.stride, self.unit_count = symbol_bytes, padded(symbol_bytes), len(units)
        counts = [
            symbol_count(len(unit), symbol_bytes) if type(unit) is bytes
            else symbol_count(max(unit[0], 0), symbol_bytes) if type(unit) is tuple else max(unit, 0)
            for unit in units
        ]
        self.symbols, self.factors = zeroed(sum(counts) * self.stride), zeroed(sum(counts))
        self.starts = <int *>zeroed(sizeof(int) * (len(units) + 1))
        self.gaps = []
        cdef int index
        cdef Py_ssize_t start
        for index, unit in enumerate(units):
            start = <Py_ssize_t>self.starts[index] * symbol_bytes
            self.starts[index + 1] = self.starts[index] + <int>counts[index]
            if type(unit) is bytes:
                self.store(start, crc32(unit).to_bytes(CRC_BYTES, "big"))
                self.store(start + CRC_BYTES, unit)
            elif type(unit) is tuple:
                for offset, data in unit[1]:
                    if not 0 <= offset <= unit[0] - len(data):
                        raise ValueError("a part lies outside its unit")
                    self.store(start + CRC_BYTES + offset, data)
                self.gaps += [(start + low, start + high) for low, high in gaps_of(max(unit[0], 0), unit[1])]
            else:
                self.gaps.append((start, start + counts[index] * symbol_bytes))

    def __dealloc__(self):
        free(self.symbols)
        free(self.factors)
        free(self.starts)

    def encode(self, uint64_t key, int count):
        """Repair symbols over the whole window, with consecutive keys."""
        cdef bytearray row = bytearray(self.stride), symbols = bytearray()
        cdef uint8_t *data = row
        cdef int index
        for index in range(count):
            with nogil:
                memset(data, 0, self.stride)
                self.add_known(data, key + index, 0, self.unit_count)
            symbols += row[:self.symbol_bytes]
        return bytes(symbols)

    def solve(self, repairs):
        """The missing units, with None for each that fails its CRC; or None when the repair symbols do not suffice.

        Each of `repairs` is (first key, number of the first unit covered, number after the last, symbols).
        """
        cdef list keys = [], rows = []
        for key, first_number, end_number, symbols in repairs:
            first, end = first_number - self.first_number, end_number - self.first_number
            if not 0 <= first <= end <= self.unit_count:
                raise ValueError("repair symbols cover units outside the window")
            for offset in range(len(symbols) // self.symbol_bytes):
                symbol = symbols[offset * self.symbol_bytes:(offset + 1) * self.symbol_bytes]
                keys.append((key + offset, first, end, symbol))
        cdef bytearray solved = bytearray(self.symbols[:self.starts[self.unit_count] * self.stride])
        for low, high, runs in bands_of(self.symbol_bytes, self.gaps):
            if not self.solve_band(solved, low, high - low, [place for run in runs for place in run], keys, rows):
                return None
        return [self.checked(solved, index) for index, unit in enumerate(self.units) if type(unit) is not bytes]

    cdef bint solve_band(self, uint8_t *solved, int low, int size, list places, list keys, list rows) except -1:
        """`rows` keeps the equations that an earlier band has worked out."""
        cdef System system = System(len(places), padded(size))
        cdef const uint8_t *row
        cdef int index = 0, column, place
        while system.rank < system.unknowns:
            if index == len(keys):
                return False
            if index == len(rows):
                key, first, end, symbol = keys[index]
                rows.append(self.equation(key, first, end, symbol))
            row, index = <bytearray>rows[index], index + 1
            memset(system.row, 0, system.width)
            memcpy(system.row + system.data_start, row + low, size)
            for column, place in enumerate(places):
                system.row[column] = row[self.stride + place]
            system.take_row(self.dsp)
        for column, place in enumerate(places):
            memcpy(solved + place * self.stride + low, system.rows + column * system.width + system.data_start, size)
        return True

    cdef bytearray equation(self, uint64_t key, int first, int end, bytes symbol):
        """A repair symbol less what is known, and after `stride` bytes the factor of each symbol of the window."""
        cdef bytearray row = bytearray(self.stride + self.starts[self.unit_count])
        cdef uint8_t *data = row
        cdef int start = self.starts[first]
        memcpy(data, <const char *>symbol, self.symbol_bytes)
        self.add_known(data, key, first, end)
        memcpy(data + self.stride + start, self.factors + start, self.starts[end] - start)
        return row

    cdef void store(self, Py_ssize_t start, bytes data) noexcept:
        cdef Py_ssize_t offset = 0, symbol = start // self.symbol_bytes, column = start % self.symbol_bytes, size
        while offset < len(data):
            size = min(len(data) - offset, self.symbol_bytes - column)
            memcpy(self.symbols + symbol * self.stride + column, <const char *>data + offset, size)
            symbol, column, offset = symbol + 1, 0, offset + size

    cdef void add_known(self, uint8_t *row, uint64_t key, int first, int end) noexcept nogil:
        """Draws the key's factors for a run of units, and adds their symbols to `row`."""
        cdef int index, symbol, start = self.starts[first]
        cdef uint64_t seed, drawn = 0
        for index in range(first, end):
            seed = key << 32 | <uint64_t>((self.first_number + index) & 0xFFFF) << 16
            for symbol in range(self.starts[index + 1] - self.starts[index]):
                drawn = drawn >> 8 if symbol & 7 else split_mix(seed | symbol >> 3)
                self.factors[self.starts[index] + symbol] = <uint8_t>drawn
        self.dsp.add_rows(row, self.symbols + start * self.stride, self.factors + start, self.starts[end] - start,
                          self.stride)

    cdef bytes checked(self, const uint8_t *solved, int index):
        cdef bytearray framed = bytearray()
        cdef int symbol
        for symbol in range(self.starts[index], self.starts[index + 1]):
            framed += (solved + symbol * self.stride)[:self.symbol_bytes]
        # No NAL unit ends in a zero byte (7.4.1).
        unit = bytes(framed[CRC_BYTES:].rstrip(b"\0"))
        return unit if unit and crc32(unit).to_bytes(CRC_BYTES, "big") == framed[:CRC_BYTES] else None


@cython.final
cdef class System:
    """Linear equations in reduced row echelon form. A row is its factors, then from `data_start` its value."""

    cdef int unknowns, rank, data_start, width
    cdef uint8_t *rows  # by the column of the leading 1; zero where there is none yet
    cdef uint8_t *row  # the next equation
    cdef uint8_t *factors

    def __cinit__(self, int unknowns, int stride):
        self.unknowns, self.data_start = unknowns, padded(unknowns)
        self.width = self.data_start + stride
        self.rows = zeroed((<int64_t>unknowns + 2) * self.width)
        self.row = self.rows + unknowns * self.width
        self.factors = self.row + self.width

    def __dealloc__(self):
        free(self.rows)

    cdef void take_row(self, const Dsp *dsp) noexcept nogil:
        cdef int column = 0, other
        memcpy(self.factors, self.row, self.unknowns)
        dsp.add_rows(self.row, self.rows, self.factors, self.unknowns, self.width)
        while column < self.unknowns and not self.row[column]:
            column += 1
        if column == self.unknowns:
            return
        cdef uint8_t *pivot = self.rows + column * self.width
        cdef uint8_t factor = galois_inverse(self.row[column])
        dsp.add_rows(pivot, self.row, &factor, 1, self.width)
        for other in range(column):
            factor = self.rows[other * self.width + column]
            if factor:
                dsp.add_rows(self.rows + other * self.width, pivot, &factor, 1, self.width)
        self.rank += 1

"""Watches the decoder repair slices whose true bits and samples are known, and keeps what the weights judge."""

from libc.stdint cimport INT32_MAX, int64_t, uint8_t
from libc.string cimport memcpy, memset

from h264ec._kernels.assemble.sequence cimport SequenceDecoder
from h264ec._kernels.bitstream.slice_data cimport address_after
from h264ec._kernels.core cimport REASON_NONE, Picture, macroblock_count
from h264ec._kernels.decode.coded_slice cimport Slice
from h264ec._kernels.repair.cut cimport StepWalk, describe_next_step, start_walk
from h264ec._kernels.repair.evidence cimport CUT_HIDDEN, CUT_INPUTS, ONE, QUICK_SIGNS, SIGN_COUNT
from h264ec._kernels.repair.slice_repair cimport SliceRepairer
from h264ec._kernels.repair.trial cimport Trial

import numpy as np

SHAPE = {"one": ONE, "quick_signs": QUICK_SIGNS, "inputs": CUT_INPUTS, "hidden": CUT_HIDDEN}


def observe(decoder, observer):
    """Has an h264ec.Decoder call observer(view) for each damaged slice, after the search for flips.

    Its guides are then concealed whole, and so show what a cut would cost.
    """
    cdef SequenceDecoder sequence = decoder._builder
    sequence.restorer.repairer.observer = lambda repairer, piece, flips: observer(View(repairer, piece, flips))


cdef int64_t error_of(const Picture *picture, const uint8_t *clean, int address) noexcept:
    """Against luma of the coded size."""
    cdef int x, y, difference, left = 16 * (address % picture.width_mbs), top = 16 * (address // picture.width_mbs)
    cdef int64_t total = 0
    for y in range(top, top + 16):
        for x in range(left, left + 16):
            difference = picture.plane[0][y * picture.luma_stride + x] - clean[y * 16 * picture.width_mbs + x]
            total += difference * difference
    return total


cdef class View:
    cdef SliceRepairer repairer
    cdef Trial trial
    cdef readonly Slice piece
    cdef readonly tuple flips

    def __init__(self, SliceRepairer repairer, Slice piece, tuple flips):
        self.repairer, self.trial, self.piece, self.flips = repairer, repairer.trial, piece, flips

    @property
    def data(self):
        """The unescaped unit, with the flips."""
        return self.piece.data[:self.piece.size]

    @property
    def is_cabac(self):
        return self.trial.parse.parameters.has_cabac

    @property
    def harm(self):
        cdef const Picture *before = self.trial.evidence.previous
        if not before:
            return 1.0
        return np.mean([before.mbs[address].damage != 0 for address in range(macroblock_count(before))])

    cdef int64_t error_between(self, const Picture *picture, bytes clean, int address, int end) noexcept:
        cdef int64_t total = 0
        while address < end:
            total += error_of(picture, clean, address)
            address = address_after(self.trial.parse.next_address, address)
        return total

    cdef add_signs(self, int step, int *sums):
        cdef int count, sign
        for count in range(self.trial.steps[step].cursor.count, self.trial.steps[step + 1].cursor.count):
            for sign in range(QUICK_SIGNS):
                sums[sign] += self.trial.signs[count * SIGN_COUNT + sign]

    def steps(self, bytes clean):
        """For each step: the network's inputs, its quick signs, its first bit, and its error as decoded and concealed.

        Also where the parse stopped, and whether that was a failure. None when the slice has no place.
        """
        cdef Trial trial = self.trial
        cdef StepWalk walk
        cdef int step, address
        if not trial.evidence.guide.picture or not self.repairer.read(self.piece):
            return None
        inputs = bytearray(trial.step_count * sizeof(walk.inputs))
        signs = bytearray(trial.step_count * QUICK_SIGNS * sizeof(int))
        starts, errors = [], np.zeros((trial.step_count, 2))
        start_walk(&walk, trial, self.flips)
        for step in range(trial.step_count):
            describe_next_step(&walk, trial)
            memcpy(<char *>inputs + step * sizeof(walk.inputs), walk.inputs, sizeof(walk.inputs))
            starts.append(trial.steps[step].cursor.position)
            address, end = trial.steps[step].cursor.address, trial.end_address
            if step < trial.step_count - 1:
                self.add_signs(step, <int *><char *>signs + step * QUICK_SIGNS)
                end = trial.steps[step + 1].cursor.address
                errors[step, 0] = self.error_between(trial.evidence.picture, clean, address, end)
            errors[step, 1] = self.error_between(trial.evidence.guide.picture, clean, address, end)
        trial.erase_from(self.piece.header.first_mb)
        return (np.frombuffer(inputs, np.intc).reshape(len(starts), -1),
                np.frombuffer(signs, np.intc).reshape(len(starts), -1), np.array(starts), errors,
                trial.parse.failed_position, trial.has_failed())

    def whole_readings(self, positions, bytes clean):
        """{position: summed quick signs, then the error} for each of these flips after which the slice parses whole."""
        cdef Trial trial = self.trial
        cdef int sums[QUICK_SIGNS]
        cdef int first_mb = self.piece.header.first_mb
        found = {}
        for position in positions if trial.evidence.guide.picture else ():
            self.piece.flip(position)
            if self.is_whole():
                self.repairer.read(self.piece)
                trial.score(INT32_MAX)
                memset(sums, 0, sizeof(sums))
                for step in range(trial.step_count - 1):
                    self.add_signs(step, sums)
                error = self.error_between(trial.evidence.picture, clean, first_mb, trial.end_address)
                found[position] = [*list(sums), error]
                trial.erase_from(first_mb)
            self.piece.flip(position)
        return found

    cdef bint is_whole(self) except -1:
        """Parsing alone rules out most flips."""
        if not self.repairer.prepare(self.piece):
            return False
        self.trial.skim(self.repairer.find_end(self.piece))
        return self.trial.reason == REASON_NONE

/* What concealment is given. */
#pragma once

#include "dsp/dsp.h"
#include "picture/picture.h"

/* On entry the received macroblocks are reconstructed but not deblocked. Each lost one has STATUS_CONCEALED, its
 * reason, MB_NONE, ref -1 and every other field 0; its samples, and the picture's borders, are undefined.
 * A method writes the lost macroblocks' samples, and their motion (mv, ref, slot) where it used any. It may set their
 * qp and any record's filter flags: the caller then deblocks the whole picture and extends its borders. */
typedef struct {
    const Dsp *dsp;
    Picture *picture;
    int previous_slot; /* the picture decoded before this one, with its records, or -1; also set in IDR pictures */
    bool is_intra_picture; /* every slice received is an I slice */
    /* Only the records and distances of these two are read. Either may be NULL. */
    const Picture *history; /* the newest earlier picture that has motion; NULL stands for the previous one */
    const Picture *next;    /* in a revision, the picture parsed after this one */
    const uint8_t *next_erased; /* NULL, or a flag for each macroblock of next whose record must not be used */
    int next_distance;          /* 1, and one more for each lost picture between this one and next */
    bool is_previous_revised;   /* so what the first attempt copied from it is out of date */
} ConcealTask;

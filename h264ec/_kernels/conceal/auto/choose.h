/* The first stage: weighs each hole's hypotheses, and predicts each of its blocks with the best one. */
#pragma once

#include "conceal/auto/hypotheses.h"

typedef void Observer(void *argument, const Field *field, const Choice *choice, const Evidence *evidence);

/* How tools/concealment runs `auto` with a network of its own. */
typedef struct {
    Network network;
    Observer *observer;
    void *observer_argument;
} Trial;

/* A network laid out for the lanes. */
typedef struct {
    uint32_t from_features[FEATURE_COUNT][HIDDEN_COUNT]; /* each weight twice */
    uint32_t from_context[CONTEXT_COUNT][HIDDEN_COUNT];
    uint32_t to_score[HIDDEN_COUNT];
    int16_t bias[HIDDEN_COUNT][LANES];
    Observer *observer; /* sees each hole that has a choice, for fitting the network; may be NULL */
    void *observer_argument;
} Chooser;

void chooser_init(Chooser *chooser, const Network *network);
/* Writes the samples and motion of every MISSING macroblock. Where the vectors around one agree to `tolerance` quarter
 * samples, it becomes FILLED. Each other one gets a Choice, in raster order. Returns how many do. */
int choose_vectors(const Chooser *chooser, const Field *field, int tolerance, Choice *choices);
int choose_vectors_avx2(const Chooser *chooser, const Field *field, int tolerance, Choice *choices);

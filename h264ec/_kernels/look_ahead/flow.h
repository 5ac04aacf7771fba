/* Dense motion between two images, by Lucas and Kanade's method on a pyramid. */
#pragma once

#include "look_ahead/image.h"

/* For each sample of `source`, the vector to its place in `target`. Takes up to ten images of scratch.
   Where the squared gradient is below `damping`, the motion of the coarser level stays. */
void flow_between(Field field, Image source, Image target, float damping, Arena arena);

/* Following damage from picture to picture, in 4x4 blocks, from the records alone. */
#pragma once

#include "picture/picture.h"

/* Sets damaged_blocks and DAMAGE_INHERITED from the references' records and from DAMAGE_DIRECT, and has_damage.
 * The motion of the pictures in `doubted_slots` may be wrong anywhere. */
void propagate_damage(Picture *picture, uint32_t doubted_slots);

/* A B block with one prediction from concealed samples leans on its other one, which nearly always shows the same. */
#pragma once

#include "picture/picture.h"

/* For a picture with B slices that has its vectors and its damage map, and is not reconstructed yet. */
void favour_received(Picture *picture);

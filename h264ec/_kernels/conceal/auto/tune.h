#pragma once
extern int tune[64];
#define T(i, d) (tune[i] == -999 ? (d) : tune[i])
